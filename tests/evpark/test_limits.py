import socket
import struct
import tracemalloc
from itertools import repeat

import httpx
import pytest
from websockets import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from tests.calling import open_socket
from tests.factories import make_user


@pytest.fixture
def oversize(settings):
    return b"x" * (settings.MAX_BODY_BYTES + 1)


def test_a_body_declared_too_large_is_refused_before_it_is_sent(web):
    with socket.create_connection(("127.0.0.1", httpx.URL(web).port), timeout=30) as connection:
        connection.sendall(
            b"POST /admin/login/ HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999999\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_body_of_undeclared_size_is_refused_at_the_limit(web, oversize, caplog):
    response = httpx.post(f"{web}/admin/login/", content=iter([oversize]), timeout=30)
    assert (response.status_code, response.json()["detail"]) == (
        413,
        "The request is larger than the limit of 2 MiB.",
    )
    assert not caplog.records


@pytest.mark.parametrize(("is_staff", "refused"), [(True, False), (False, True)])
def test_only_staff_may_upload_a_large_file(web, client, oversize, is_staff, refused):
    client.force_login(make_user(is_staff=is_staff))
    cookies = {name: cookie.value for name, cookie in client.cookies.items()}
    response = httpx.post(f"{web}/admin/", files={"file": oversize}, cookies=cookies, timeout=30)
    assert (response.status_code == 413) == refused


def test_a_socket_on_an_unknown_path_is_refused_without_an_error(web, caplog):
    with pytest.raises(InvalidStatus, match="403"):
        connect(web.replace("http", "ws") + "/ws/nothing/", proxy=None)
    assert not caplog.records


def test_a_message_past_the_limit_closes_its_socket(web, settings):
    with pytest.raises(ConnectionClosed) as closed, open_socket(web, "stations/") as socket:
        # Only the header of a frame, so that no unread byte turns the server's goodbye into a reset.
        socket.socket.sendall(struct.pack("!BBQ4x", 0x81, 0xFF, settings.MAX_FRAME_BYTES + 1))
        socket.recv(60)
    assert closed.value.rcvd.code == 1009


def flood_with_a_body(web, pieces):
    assert httpx.post(f"{web}/api/v1/auth/token/", content=pieces, timeout=60).status_code == 413


def flood_with_a_message(web, pieces):
    with pytest.raises(ConnectionClosed), open_socket(web, "stations/") as socket:
        socket.send(pieces)
        socket.recv(60)


@pytest.mark.parametrize("flood", [flood_with_a_body, flood_with_a_message])
def test_a_flood_is_refused_and_never_held_in_memory(web, flood):
    httpx.get(f"{web}/api/v1/regions/", timeout=60)  # Loading the views is not part of it.
    tracemalloc.start()
    try:
        flood(web, repeat(b"x" * 2**16, 2**10))
        assert tracemalloc.get_traced_memory()[1] < 16 * 2**20
    finally:
        tracemalloc.stop()
