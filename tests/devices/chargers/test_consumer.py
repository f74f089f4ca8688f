"""Both versions, over a real WebSocket to the real application."""

import asyncio
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest
from django.utils import timezone
from websockets.exceptions import ConnectionClosed, InvalidStatus

from devices import health, registry, sources
from devices.chargers import consumers, context, polling
from devices.models import Charger, ChargerTrace, Connector, ConnectorReservation, Device, Session, Stray
from reservations import deadlines
from reservations.audit.run import Audit
from reservations.models import Hold, Incident, Stay
from tests.calling import PATIENCE_S, decide_now
from tests.devices.chargers.conftest import Driver
from tests.devices.chargers.posts import SILENCE, dial
from tests.devices.rig import eventually, status
from tests.factories import at, make_space


def expiry(call):
    return datetime.fromisoformat(call.get("expiryDate") or call["expiryDateTime"])


def test_boot_reserve_move_start_meter_and_stop(wired, region):
    far = wired(make_space(region, at(4000)))
    driver = Driver(region)
    first = far.await_call("ReserveNow")
    assert abs(expiry(first) - Hold.objects.get().expires_at) < timedelta(milliseconds=1)
    far.status(1, "Reserved")

    driver.runs_late()
    renewed = far.await_call("ReserveNow", 2)
    assert (expiry(renewed) - expiry(first), len(far.reservations)) == (timedelta(seconds=region.grace_s), 1)

    near = wired(bay := make_space(region, at(500)))
    decide_now(region)
    eventually(lambda: (far.held(), near.held(), driver.space) == ([], [1], bay.pk))
    assert driver.sees["notice"]["code"] == "moved"

    assert driver.does("start-charging").json()["stay"]["charging"] == "starting"
    tag = near.tag_in(near.await_call("RemoteStartTransaction" if near.old else "RequestStartTransaction"))
    assert tag == near.tag_in(near.calls("ReserveNow")[0])
    near.status(1, "Preparing")
    assert near.verdict(near.start(1, tag.lower(), wh=1000)) == "Accepted"
    near.meter(3500)
    stay = driver.sees["stay"]
    assert (stay["charging"], stay["charger"], stay["so_far"]["energy_kwh"]) == ("on", "charging", 2.5)

    assert driver.does("stop-charging").json()["stay"]["charging"] == "stopping"
    stop = near.await_call("RemoteStopTransaction" if near.old else "RequestStopTransaction")
    assert stop["transactionId"] == near.transaction
    near.stop(8250)
    assert driver.sees["stay"]["charging"] == "off"
    near.status(1, "Available")
    statement = driver.sees["statement"]
    assert (statement["energy_kwh"], statement["energy_basis"], status(bay)) == (7.25, "measured", "free")
    assert len(near.calls("ReserveNow")) == 1
    assert list(Audit().breaches()) == []


def test_a_connector_that_stays_reserved_after_a_lapse_is_asked_then_reported(wired, region, monkeypatch):
    post = wired(bay := make_space(region))
    driver = Driver(region)
    post.await_call("ReserveNow")
    post.status(1, "Reserved")
    monkeypatch.setattr(context, "ASK_AFTER_S", 0)
    for hours in (1, 2):
        deadlines.sweep(timezone.now() + timedelta(hours=hours))
    assert (driver.sees["state"], status(bay)) == ("no_show", "free")
    post.await_call("CancelReservation")
    assert post.await_call("TriggerMessage")["requestedMessage"] == "StatusNotification"

    Connector.objects.update(stray_since=timezone.now() - 2 * Connector.STUCK)
    post.status(1, "Reserved")
    health.report_incidents(timezone.now())
    assert (status(bay), Incident.objects.get().note) == ("unknown", f"{post.device}: Stuck on Reserved")
    post.status(1, "Available")
    health.report_incidents(timezone.now())
    assert status(bay) == "free" and Incident.objects.get().resolved_at


def test_a_fault_rehouses_the_holder_and_connector_0_is_the_whole_charger(wired, region, bays):
    post = wired(*bays)
    post.status(0, "Available")
    driver = Driver(region)
    eventually(lambda: post.held() == [1])
    post.status(1, "Faulted")
    assert (driver.space, driver.sees["notice"]["code"]) == (bays[1].pk, "rehoused")
    eventually(lambda: post.held() == [2])
    post.status(1, "Available")
    assert status(bays[0]) == "free"

    post.status(0, "Unavailable")
    assert (driver.space, driver.sees["notice"]["code"]) == (None, "displaced")
    assert [status(bay) for bay in bays] == ["out_of_service"] * 2
    post.status(0, "Available")
    assert [status(bay) for bay in bays] == ["free"] * 2


def test_a_reboot_and_a_reconnect_restore_lost_holds_and_end_revived_ones(wired, web, region, bays):
    post = wired(*bays)
    _, leaver = Driver(region), Driver(region)
    eventually(lambda: post.held() == [1, 2])
    revived = max(post.reservations.items())
    # It has lost this one, so the cancellation is Rejected.
    del post.reservations[revived[0]]
    leaver.does("cancel")
    eventually(lambda: ConnectorReservation.objects.filter(pk=revived[0], state="released").exists())
    assert (status(bays[1]), len(post.calls("CancelReservation"))) == ("free", 1)

    post.reservations = dict([revived])
    post.boot()
    eventually(lambda: post.held() == [1])
    post.socket.close()
    post.reservations = dict([revived])
    post.connect(web).call("Heartbeat", {})
    eventually(lambda: post.held() == [1])


def test_another_tag_is_refused_and_a_repeated_start_is_one_stay(wired, region, bays):
    post = wired(*bays)
    driver = Driver(region)
    post.await_call("ReserveNow")
    post.status(1, "Reserved")
    assert post.verdict(post.start(1, "STRANGER")) == ("Blocked" if post.old else "NotAtThisTime")
    assert (driver.space, driver.sees["state"], status(bays[0])) == (bays[1].pk, "reserved", "occupied")

    reply = post.start(2, driver.card)
    assert (post.verdict(reply), post.call(*post.last_call)) == ("Accepted", reply)
    assert (
        Stay.objects.filter(space=bays[1]).count() == Session.objects.filter(request=driver.id).count() == 1
    )
    assert driver.sees["stay"]["confirmed"]


def test_the_newest_connection_is_in_charge_until_it_closes_or_its_password_ends(wired, web, region):
    post = wired(bay := make_space(region))
    old = post.socket
    post.connect(web).call("Heartbeat", {})
    eventually(lambda: old.close_code == 1000)
    driver = Driver(region)
    post.await_call("ReserveNow")
    assert Device.objects.get().offline_at is None and Charger.objects.get().process

    post.password = registry.rotate(post.device.pk, now=timezone.now()).password
    eventually(lambda: Device.objects.get().offline_at)
    soon = timezone.now() + timedelta(seconds=3)
    sources.expire([pk for pk, _ in sources.due(soon)], soon, soon)
    assert (driver.space, driver.does("start-charging").json()["code"]) == (bay.pk, "no_charger")
    driver.does("cancel")
    assert status(bay) == "unknown"
    post.connect(web).call("Heartbeat", {})
    eventually(lambda: (post.held(), status(bay)) == ([], "free"))


def test_while_calls_wait_a_charger_that_dials_waits_and_then_is_told_to_come_back(
    wired, web, region, monkeypatch
):
    post = wired(make_space(region))
    monkeypatch.setattr(polling, "MAX_WAITING", 4)
    monkeypatch.setattr(consumers, "TURN_WITHIN_S", 0.1)
    released = threading.Event()
    with ThreadPoolExecutor(4) as callers:
        for _ in range(4):
            callers.submit(asyncio.run, polling.in_database(lambda now: released.wait(PATIENCE_S)))
        try:
            eventually(lambda: len(polling._waiting) >= 4)
            with pytest.raises(InvalidStatus, match="503"):
                dial(web, post.device.name, post.password, ["ocpp1.6"])
            monkeypatch.setattr(consumers, "TURN_WITHIN_S", PATIENCE_S)
            patient = threading.Thread(target=post.connect, args=[web])
            patient.start()
            eventually(lambda: consumers._queuing)
        finally:
            released.set()
    patient.join()
    assert post.call("Heartbeat", {})["currentTime"] and ChargerTrace.objects.filter(code="busy").exists()


def test_a_time_out_rehouses_the_driver_on_another_charger(wired, region, monkeypatch):
    monkeypatch.setattr(consumers, "ANSWER_S", 0.1)
    post, farther = wired(make_space(region)), make_space(region, at(900))
    post.answers["ReserveNow"] = SILENCE
    driver = Driver(region)
    eventually(lambda: driver.sees["displaced"])
    decide_now(region)
    assert driver.space == farther.pk
    assert "no answer" in Incident.objects.get(kind="refused").note
    post.await_call("CancelReservation")


def test_only_one_call_of_ours_is_outstanding_and_the_chargers_own_are_still_answered(wired, region, bays):
    post = wired(*bays)
    post.answers["ReserveNow"] = [SILENCE]
    Driver(region)
    post.await_call("ReserveNow")
    Driver(region)
    eventually(
        lambda: any(len(each.holds or ()) == 2 for r in polling._pollers.values() for each in r.sockets)
    )
    for _ in range(5):
        post.status(2, "Available")
    assert len(post.asked) == 1
    post.boot()
    eventually(lambda: post.held() == [1, 2])


def test_strangers_and_bad_frames_get_the_specified_answers_and_harm_nothing(wired, web, region, version):
    post = wired(bay := make_space(region))
    name, protocols = post.device.name, [f"ocpp{version}"]
    for code, *who in [
        (401, name, "wrong", protocols),
        (401, name, post.password, protocols, "another"),
        (404, "nobody", post.password, protocols),
        (404, "%00", post.password, protocols),
    ]:
        with pytest.raises(InvalidStatus) as refusal:
            dial(web, *who)
        assert refusal.value.response.status_code == code
        assert ("WWW-Authenticate" in refusal.value.response.headers) == (code == 401)
    assert Stray.objects.get(source="nobody").count == 1
    with dial(web, name, post.password, ["ocpp1.5"]) as unspoken, pytest.raises(ConnectionClosed):
        assert unspoken.subprotocol is None
        unspoken.recv(PATIENCE_S)

    for frame, unique_id, old, new in [
        ("{", "-1", "FormationViolation", "RpcFrameworkError"),
        ("[" * 5000, "-1", "FormationViolation", "RpcFrameworkError"),
        (b"\xff", "-1", "FormationViolation", "RpcFrameworkError"),
        ([2, "a" * 37, "Heartbeat", {}], "-1", "FormationViolation", "RpcFrameworkError"),
        ([2, "a", 7, {}], "a", "FormationViolation", "RpcFrameworkError"),
        ([2, "a", "../SECRET", {}], "a", "NotImplemented", "NotImplemented"),
        ([2, "a", "SignCertificate", {"csr": ""}], "a", "NotSupported", "NotSupported"),
        ([2, "a", "Authorize", {}], "a", "OccurenceConstraintViolation", "OccurrenceConstraintViolation"),
    ]:
        reply = post.send(json.dumps(frame) if isinstance(frame, list) else frame)
        assert reply[:3] + reply[4:] == [4, unique_id, old if post.old else new, {}], frame
        assert "SECRET" not in reply[3]
    for tolerated in ("", ", []", ', {"x": NaN}', ', {"SECRET": 1}'):
        assert post.send(f'[2, "a", "Heartbeat"{tolerated}]')[:2] == [3, "a"]
    for unanswered in ('[3, "never asked", {}]', "[4]", *(['[9, "a", {}]'] if post.old else [])):
        post.socket.send(unanswered)
    assert post.old or post.send('[9, "a", {}]')[:3] == [4, "a", "MessageTypeNotSupported"]
    assert post.call("Heartbeat", {})["currentTime"].endswith("Z")
    assert (status(bay), Charger.objects.get().connection) == ("free", 1)

    post.socket.send("x" * (256 * 1024 + 1))
    eventually(lambda: post.socket.close_code == 1009)
    eventually(lambda: ChargerTrace.objects.filter(code="too_long").exists())
    assert "SECRET" not in str(list(ChargerTrace.objects.values()))
    with dial(web, name, bytes.fromhex(post.password), ["ocpp1.5", *protocols]) as with_raw_key:
        assert with_raw_key.subprotocol == protocols[0]
