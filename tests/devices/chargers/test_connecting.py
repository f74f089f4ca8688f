"""Every way of dialling either connects or leaves a trace that says what to change."""

import time

import httpx
import pytest
from django.utils import timezone
from websockets.exceptions import InvalidStatus
from websockets.protocol import Protocol
from websockets.sync.client import connect

from core.errors import Invalid
from devices import health, registry, strays
from devices.chargers import signin
from devices.chargers.context import Superseded
from devices.chargers.traces import ADVICE
from devices.models import ChargerTrace, Device, Stray
from evpark import web as web_server
from reservations.models import Event
from tests.calling import PATIENCE_S
from tests.devices.chargers.conftest import only_16
from tests.devices.chargers.posts import SILENCE, WiredPost, dial
from tests.devices.rig import acting, eventually
from tests.factories import make_space, make_staff


@pytest.fixture
def post(version, web, region):
    """Registered, and not yet connected."""
    return WiredPost(version, [make_space(region)])


def attempt(web, post, password="its own", **options):
    password = post.password if password == "its own" else password
    try:
        with dial(web, post.device.name, password, [f"ocpp{post.version}"], **options) as socket:
            socket.send('[2, "a", "Heartbeat", {}]')
            return "currentTime" in socket.recv(PATIENCE_S) and 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def codes():
    return set(ChargerTrace.objects.values_list("code", flat=True))


def test_it_connects_however_it_joins_its_id_to_the_address(web, post):
    paths = ["/ocpp//{}", "/ocpp/4/{}", "/ocpp/{}/", "/ocpp/{0}/{0}", "/ocpp/{}/SERIAL-9", "/ocpp/", "/ocpp"]
    assert [attempt(web, post, path=path.format(post.device.name)) for path in paths] == [101] * len(paths)


def test_each_refusal_is_on_the_chargers_page_with_what_to_change(web, post, region, client):
    name = post.device.name
    client.force_login(make_staff(region, "technician"))
    for code, status, options in [
        ("no_password", 401, {"password": None}),
        ("wrong_password", 401, {"password": "SECRET"}),
        ("wrong_user", 401, {"user": "SECRET"}),
        ("wrong_id", 404, {"path": f"/ocpp/{name.upper()}", "password": None}),
        ("wrong_address", 403, {"path": f"/ocpp{name}", "password": None}),
    ]:
        assert attempt(web, post, **options) == status
        page = client.get(f"/technician/devices/{post.device.pk}/").text
        assert str(ADVICE[code]) in page and "SECRET" not in page, code
    assert httpx.get(f"{web}/ocpp/{name}", trust_env=False).status_code == 426
    dial(web, name, post.password, ["ocpp1.5"]).close()
    assert {"not_websocket", "wrong_protocol"} < codes()
    assert health.with_problems(Device.objects.all(), timezone.now()).get().problems[0] == "refused"

    assert attempt(web, post) == 101
    eventually(lambda: "dropped" in codes())
    assert str(ADVICE["no_password"]) not in client.get(f"/technician/devices/{post.device.pk}/").text
    registry.revoke(post.device.pk, **acting())
    assert (attempt(web, post), "revoked" in codes()) == (404, True)


def test_every_trace_has_advice():
    assert set(ADVICE) == set(ChargerTrace.Code)


def test_staff_may_let_one_charger_in_without_a_password_from_one_network(web, post, region):
    other = WiredPost(post.version, [make_space(region)])
    for wide in ("0.0.0.0/0", "::/0", "8.0.0.0/8", "10.0.0.0/7", "office"):
        with pytest.raises(Invalid):
            signin.allow_no_password(post.device.pk, wide, **acting())
    signin.allow_no_password(post.device.pk, "10.8.0.0/24", **acting())
    assert (attempt(web, post, None), "wrong_network" in codes()) == (401, True)
    signin.allow_no_password(post.device.pk, "127.0.0.1", **acting())
    assert [attempt(web, post, None), attempt(web, post, "wrong"), attempt(web, other, None)] == [
        101,
        401,
        401,
    ]
    assert attempt(web, post, None, **{"X-Forwarded-For": "203.0.113.9"}) == 401

    post.password = None
    post.connect(web).call("Heartbeat", {})
    signin.allow_no_password(post.device.pk, "", **acting())
    eventually(lambda: post.socket.close_code == 1000)
    assert attempt(web, post, None) == 401
    history = Event.objects.filter(kind="service", actor="staff:test").values_list("reason", flat=True)
    assert [reason.split(" ", 3)[3] for reason in history] == [
        "may connect with no password from 10.8.0.0/24",
        "may connect with no password from 127.0.0.1/32",
        "needs its password",
    ]


@only_16
def test_a_proxy_that_is_not_trusted_opens_nothing(version, settings, request, transactional_db, region):
    settings.TRUSTED_PROXIES = []
    web = request.getfixturevalue("web")
    post = WiredPost("1.6", [make_space(region)])
    signin.allow_no_password(post.device.pk, "127.0.0.1", **acting())
    assert attempt(web, post, None, **{"X-Forwarded-For": "203.0.113.9"}) == 401
    assert "trusted proxies" in ChargerTrace.objects.get().detail


@only_16
def test_staff_may_choose_the_password(web, post):
    with pytest.raises(Invalid, match="16 to 40"):
        signin.set_password(post.device.pk, "short", **acting())
    signin.set_password(post.device.pk, "from the factory: 7", **acting())
    assert [attempt(web, post), attempt(web, post, "from the factory: 7")] == [401, 101]
    assert "factory" not in Event.objects.get(kind="service", actor="staff:test").reason


def test_a_charger_that_answers_no_ping_stays_while_a_phone_is_dropped(
    version, request, transactional_db, region, monkeypatch
):
    make = web_server.uvicorn.Config
    monkeypatch.setattr(
        web_server.uvicorn,
        "Config",
        lambda *a, **k: make(*a, **k, ws_ping_interval=0.05, ws_ping_timeout=0.05),
    )
    receive = Protocol.recv_frame
    monkeypatch.setattr(Protocol, "recv_frame", lambda self, frame: frame.opcode == 9 or receive(self, frame))
    web = request.getfixturevalue("web")
    post = WiredPost(version, [make_space(region)]).connect(web)
    with (
        post.socket,
        connect(f"{web.replace('http', 'ws')}/ws/v1/stations/?region={region.slug}", proxy=None) as phone,
    ):
        eventually(lambda: phone.close_code == 1011)
        time.sleep(0.2)
        assert post.call("Heartbeat", {})["currentTime"]


def test_a_charger_that_has_fallen_silent_is_cut_off_with_a_trace(direct, region):
    post = direct(make_space(region))
    Device.objects.update(silent=True)
    post.ahead_s = 200
    post.answers["TriggerMessage"] = SILENCE
    with pytest.raises(Superseded):
        post.catch_up()
    assert codes() == {"unanswered", "silent"}


@only_16
def test_a_noisy_sender_fills_nothing_and_hides_nobody(direct, region, monkeypatch):
    post = direct(make_space(region))
    post.status(9, "Available")
    for number in range(60):
        post.sloppy("DataTransfer", {f"field {number}": 1})
    assert dict(ChargerTrace.objects.values_list("code", "count")) == {"no_connector": 1, "tolerated": 60}

    monkeypatch.setattr(strays, "MAX_STRAYS", 5)
    strays.count_strays({("quiet", "Unknown"): 1}, timezone.now(), "192.0.2.1")
    for number in range(20):
        strays.count_strays({(f"noise {number}", "Unknown"): 1}, timezone.now(), "192.0.2.2")
    assert (Stray.objects.count(), strays.in_fair_order()[1].source) == (5, "quiet")
