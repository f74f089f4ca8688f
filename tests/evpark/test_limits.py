import socket

import httpx
import pytest
from websockets import InvalidStatus
from websockets.sync.client import connect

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
