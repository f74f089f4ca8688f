import asyncio
from contextlib import ExitStack, contextmanager
from datetime import timedelta

import pytest
from django.db import transaction
from django.db.backends.utils import CursorWrapper
from django.utils import timezone
from websockets.exceptions import ConnectionClosed, InvalidStatus

from accounts.api.handshake import Credential, still_valid
from accounts.models import Token, User
from allocation import decisions
from core.embedded.locks import wait_until
from reservations import positions, receivers
from reservations.api import consumers as driver_socket
from reservations.api import reconciling
from reservations.models import Request
from reservations.snapshots import cut_off
from tests.calling import (
    PASSWORD,
    PATIENCE_S,
    Caller,
    decide_now,
    hear,
    hear_state,
    new_driver,
    open_socket,
    say,
    settle,
)
from tests.factories import CENTRE, at, make_space


@pytest.fixture
def no_reconciling(monkeypatch):
    """So that what arrives came as a message."""
    monkeypatch.setattr(reconciling, "repeat", lambda *_: asyncio.sleep(0))


@pytest.fixture
def lost_messages(monkeypatch):
    monkeypatch.setattr(reconciling, "EVERY_S", 0.05)
    for module in (receivers, driver_socket):
        monkeypatch.setattr(module, "publish", lambda messages: None)


@contextmanager
def queries_of_all_threads():
    made, execute = [], CursorWrapper._execute
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            CursorWrapper, "_execute", lambda self, sql, *rest: made.append(sql) or execute(self, sql, *rest)
        )
        yield made


def ending(socket):
    """The codes of the last error and of the close."""
    error = None
    with pytest.raises(ConnectionClosed) as closed:
        while True:
            error = hear(socket, lambda frame: frame["type"] == "error")["code"]
    return error, closed.value.rcvd.code


def page_of(driver):
    page = Caller()
    page.post("auth/session/", {"email": driver.user.email, "password": PASSWORD})
    return page, f"sessionid={page.cookies['sessionid'].value}"


def test_a_handshake_needs_a_token_or_a_cookie_from_our_own_page(web, driver):
    _, cookie = page_of(driver)
    for headers in (
        {},
        {"token": "wrong"},
        {"Origin": web},
        {"Origin": web, "Cookie": "sessionid=wrong-but-long"},
        {"Cookie": cookie},
        {"Cookie": cookie, "Origin": "null"},
        {"Cookie": cookie, "Origin": "https://other.example.org"},
        {"Cookie": cookie, "Origin": "http://127.0.0.1:1"},
    ):
        with pytest.raises(InvalidStatus, match="403"):
            open_socket(web, **headers)
    driver.ask()
    for headers in (
        {"Cookie": cookie, "Origin": web},
        {"token": driver.token, "Origin": "https://other.example.org"},
    ):
        with open_socket(web, **headers) as socket:
            assert hear(socket)["request"]["state"] == "waiting"


def test_on_connecting_it_sends_what_is_live_or_else_what_has_just_ended(web, driver):
    def greeting():
        with open_socket(web, token=driver.token) as socket:
            return [f"requests/{frame['request']['id']}/" for frame in settle(socket)]

    assert greeting() == []
    first, second = driver.ask(), driver.ask()
    assert greeting() == [first, second]
    driver.post(f"{second}cancel/")
    assert greeting() == [first]
    driver.post(f"{first}cancel/")
    assert greeting() == [first]
    Request.objects.update(ended_at=timezone.now() - timedelta(minutes=6))
    assert greeting() == []


def test_a_change_reaches_each_of_my_sockets_and_nobody_elses(web, driver, no_reconciling):
    with ExitStack() as opened:
        *mine, theirs = (
            opened.enter_context(open_socket(web, token=who.token)) for who in (driver, driver, new_driver())
        )
        assert [settle(socket) for socket in (*mine, theirs)] == [[], [], []]
        driver.ask()
        assert hear(mine[0]) == hear(mine[1]) and settle(theirs) == []


def test_lost_messages_are_made_up_for_even_if_the_request_ended_meanwhile(
    web, driver, region, lost_messages
):
    driver.post(f"{driver.ask()}cancel/")
    path = driver.ask()
    with open_socket(web, token=driver.token) as socket:
        assert len(settle(socket)) == 1
        decide_now(region)
        assert hear(socket)["request"]["state"] == "offered"
        driver.post(f"{path}cancel/")
        assert hear(socket)["request"]["state"] == "cancelled"
        unseen = driver.ask()
        driver.post(f"{unseen}cancel/")
        assert unseen == f"requests/{hear_state(socket, 'cancelled')['id']}/"


def test_reconciling_takes_the_same_queries_for_any_number_of_sockets(driver, django_assert_num_queries):
    drivers = [new_driver() for _ in range(5)]
    for each in drivers:
        each.ask()
    credentials = {Credential(token.user_id, token.pk) for token in Token.objects.all()}
    with django_assert_num_queries(2):
        assert still_valid(credentials) == credentials
        assert len(reconciling.current_versions([each.user.pk for each in drivers], [])) == 5


@pytest.mark.parametrize(
    ("lost", "gets"), [("never", ["reservation"]), ("before", ["offer"]), ("during the solve", [])]
)
def test_a_driver_whose_socket_is_lost_is_not_sent_elsewhere_unasked(
    web, driver, region, monkeypatch, lost, gets
):
    path, plan = driver.ask(auto_accept=True), decisions.plan_decision
    decide_now(region)
    with open_socket(web, token=driver.token) as socket:

        def lose_it_if(moment):
            if lost == moment:
                socket.close()
                assert wait_until(lambda: cut_off(Request.objects.all()), PATIENCE_S)

        say(socket, "position", **at(-3000)._asdict())
        settle(socket)
        nearer = make_space(region, at(-2800))
        lose_it_if("before")
        monkeypatch.setattr(
            decisions, "plan_decision", lambda *a, **k: lose_it_if("during the solve") or plan(*a, **k)
        )
        decide_now(region)
    shown = driver.get(path).json()
    assert [k for k in ("offer", "reservation") if shown[k] and shown[k]["space"]["id"] == nearer.pk] == gets


def test_a_position_touches_the_database_only_when_the_light_must_change(web, driver, region, no_reconciling):
    driver.ask(auto_accept=True)
    decide_now(region)
    pk = Request.objects.get().pk
    with open_socket(web, token=driver.token) as socket:
        settle(socket)
        for crossing, stops, near in ((450, (100, 200, 390), True), (300, (460, 390, 500), False)):
            with queries_of_all_threads() as queries:
                for east in stops:
                    say(socket, "position", **at(east)._asdict())
                assert settle(socket) == queries == []
            assert positions.latest([pk])[pk].point == at(stops[-1])
            say(socket, "position", **at(crossing)._asdict())
            assert (hear(socket)["request"]["reservation"]["near"], settle(socket)) == (near, [])


def test_positions_flow_while_a_change_of_light_waits_for_the_database(web, driver, region, no_reconciling):
    driver.ask(auto_accept=True)
    decide_now(region)
    with open_socket(web, token=driver.token) as socket:
        settle(socket)
        with transaction.atomic():
            pk = Request.objects.select_for_update().get().pk
            for east in (450, 500, 300):
                say(socket, "position", **at(east)._asdict())
                assert settle(socket) == []
                fix = positions.latest([pk])[pk]
                assert (fix.point, fix.by_socket) == (at(east), True)
        assert [hear(socket)["request"]["reservation"]["near"] for _ in range(2)] == [True, False]
    assert positions.latest([pk])[pk].point == at(300)


def test_a_position_is_for_the_newest_request_unless_it_names_one_of_mine(web, driver):
    for who in (driver, driver, new_driver()):
        who.ask()
    older, newer, theirs = Request.objects.order_by("pk").values_list("pk", flat=True)
    with open_socket(web, token=driver.token) as socket:
        settle(socket)
        for east, named in ((1, {}), (2, {"request": older}), (3, {"request": theirs})):
            say(socket, "position", **at(east)._asdict(), **named)
        assert [frame["code"] for frame in settle(socket)] == ["no_live_request"]
    assert [fix.point for fix in positions.latest([newer, older, theirs]).values()] == [at(1), at(2), CENTRE]


def test_a_bad_frame_gets_an_error_and_the_socket_stays_open(web, driver):
    with open_socket(web, token=driver.token) as socket:
        for text, *expected in [
            ("{", "parse_error"),
            (b"\xff", "parse_error"),
            ("[" * 4000, "parse_error"),
            ('{"type": ["x"]}', "unknown_type"),
            ('{"type": "position", "lat": NaN, "lon": 0}', "invalid", "lat"),
            ('{"type": "position", "lat": 1, "lon": 181}', "invalid", "lon"),
            ('{"type": "position", "lat": 1, "lon": 1}', "no_live_request"),
        ]:
            socket.send(text)
            (error,) = settle(socket)
            assert [error["code"], *error["fields"]] == expected


def test_frames_that_are_too_large_or_too_many_end_the_socket(web, driver):
    with open_socket(web, token=driver.token) as socket:
        socket.send("x" * 5000)
        assert ending(socket) == ("too_large", 4413)
    with open_socket(web, token=driver.token) as socket:
        with pytest.raises(ConnectionClosed):
            for _ in range(100_000):
                say(socket, "ping")
        assert ending(socket) == ("throttled", 4429)


def test_an_account_may_have_only_so_many_sockets(web, driver, monkeypatch):
    monkeypatch.setattr(driver_socket, "MAX_SOCKETS_PER_ACCOUNT", 1)
    with open_socket(web, token=driver.token), open_socket(web, token=driver.token) as second:
        assert ending(second) == ("too_many_sockets", 4429)


@pytest.mark.parametrize("network", ["no_reconciling", "lost_messages"])
def test_a_socket_closes_when_its_own_token_or_session_ends(web, driver, network, request):
    request.getfixturevalue(network)
    (page, cookie), (_, other_cookie), kept = page_of(driver), page_of(driver), Caller(driver.user)
    change = {"password": PASSWORD, "new_password": "quince-bridge-93"}
    steps = [
        ({"token": driver.token}, lambda: driver.delete("auth/token/")),
        ({"Cookie": cookie, "Origin": web}, lambda: page.delete("auth/session/")),
        ({"Cookie": other_cookie, "Origin": web}, lambda: kept.post("auth/password/", change)),
        ({"token": kept.token}, lambda: kept.delete("me/", {"password": change["new_password"]})),
    ]
    with ExitStack() as opened:
        sockets = [opened.enter_context(open_socket(web, **headers)) for headers, _ in steps]
        for number, (_, end) in enumerate(steps):
            assert all(settle(socket) == [] for socket in sockets[number:])
            assert end().status_code == 204
            assert ending(sockets[number]) == ("not_authenticated", 4401)


def test_a_socket_closes_when_its_account_is_deactivated(web, driver, lost_messages):
    with open_socket(web, token=driver.token) as socket:
        settle(socket)
        User.objects.update(is_active=False)
        assert ending(socket) == ("not_authenticated", 4401)
