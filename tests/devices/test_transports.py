"""The same behaviour over the embedded broker, Mosquitto and a serial line."""

import pytest
from django.utils import timezone

from devices import health, registry
from devices.models import Device, Stray
from devices.nodes import lights
from reservations import actions
from reservations.models import Event, Heartbeat
from tests.calling import decide_now
from tests.devices.rig import acting, eventually, status
from tests.driving import seen
from tests.factories import CENTRE, at, make_vehicle

pytestmark = pytest.mark.parametrize("rig", ["embedded", "mosquitto", "pty"], indirect=True)


def history(space):
    events = Event.objects.filter(space=space, kind=Event.Kind.OCCUPANCY)
    return [event.detail["occupancy"] for event in events]


def problems(node):
    return health.with_problems(Device.objects.all(), timezone.now()).get(pk=node.pk).problems


def test_the_light_follows_a_driver_and_a_car_that_vanishes_briefly_stays_parked(rig):
    node = rig.node()
    assert status(node.space) == "unknown"
    node.report(False)
    node.shows("green")
    request = actions.create_request(make_vehicle(), at(east=900), now=timezone.now()).pk
    decide_now(rig.region)
    actions.accept_offer(request, seen(request)["offer"]["id"], now=timezone.now())
    node.shows("red")
    actions.report_position(request, CENTRE, now=timezone.now())
    node.shows("yellow_blink")
    node.report(True)
    node.shows("off")

    rig.set_vacancy(600)
    node.report(False)
    node.report(True)
    assert seen(request)["state"] == "parked"

    rig.set_vacancy(1)
    node.report(False)
    node.shows("green")
    assert seen(request)["state"] == "completed"
    assert history(node.space) == ["unknown", "vacant", "occupied", "vacant"]
    versions = [command["version"] for command in node.commands]
    assert versions == sorted(versions) and len(set(versions)) >= 5


def test_repeats_late_messages_gaps_and_rubbish_free_nothing_but_a_reboot_counts(rig):
    node = rig.node(2)
    node.seq = 7
    node.report(True, True, time="1970-01-01T00:00:00Z")
    for seq in (7, 8):
        node.send({"boot": "first", "seq": seq, "occupied": [False, False]})
    rubbish = [b"\xff{", b"[false]", {"boot": "first", "seq": 99, "occupied": [0, 0]}, b"[" * 4100]
    for payload in rubbish:
        node.send(payload)
    node.report()
    node.report(occupied=None)
    node.report(None, None)
    assert node.row.bad_messages == len(rubbish) and "bad_messages" in problems(node)

    node.boot, node.seq = "second", -1
    node.report(False, True)
    node.send({"boot": "first", "seq": 100, "occupied": [True, False]})
    node.report()
    assert [history(space) for space in node.spaces] == [
        ["unknown", "occupied", "vacant"],
        ["unknown", "occupied"],
    ]
    node.shows("green", "off")


def test_a_last_will_or_silence_makes_a_space_unknown_until_the_node_is_back(rig):
    dying, fading = rig.node(), rig.node(silence_s=1)
    for node in (dying, fading):
        node.report(False)
    dying.lose_power()
    eventually(lambda: status(dying.space) == status(fading.space) == "unknown")
    assert problems(dying) == problems(fading) == ["silent"]
    dying.connect().report(False)
    assert status(dying.space) == "free"


def test_a_restarted_gateway_keeps_a_debounce_and_takes_no_old_state_for_news(rig):
    parked, leaving = rig.node(), rig.node()
    for node in (parked, leaving):
        node.report(True)
    rig.set_vacancy(600)
    leaving.report(False)
    leaving.shows("off")
    version, seen_at = leaving.commands[-1]["version"], parked.row.seen_at
    rig.running.stop()
    rig.set_vacancy(0)
    leaving.row.channels.update(vacant_at=timezone.now())
    if not rig.wire:
        parked.send({"boot": "yesterday", "seq": 5, "occupied": [False]}, retain=True)

    rig.start_gateway()
    leaving.shows("green")
    leaving.report(False)
    assert leaving.commands[-1]["version"] > version
    assert (status(parked.space), parked.row.seen_at) == ("occupied", seen_at)
    assert (timezone.now() - Heartbeat.objects.get(part="gateway").at).total_seconds() < 20


def test_a_command_is_sent_again_until_the_node_reports_that_light(rig):
    node = rig.node()
    node.report(False, lights=["off"])
    node.shows("green")
    heard = len(node.commands)
    eventually(lambda: len(node.commands) > heard + 2)
    assert lights.nodes_behind() == [node.name]
    node.report(False, lights=["green"])
    assert lights.nodes_behind() == []


def test_a_revoked_node_counts_for_nothing(rig):
    node = rig.node()
    node.report(False)
    assert registry.revoke(node.pk, **acting()) == ""
    if rig.wire:
        node.send({"boot": "first", "seq": 9, "occupied": [True]})
        eventually(
            lambda: Stray.objects.filter(source=node.name, reason__contains="revoked", count=1).exists()
        )
    else:
        eventually(lambda: node.client.gone)
        assert not rig.client(node.config).accepted
    assert history(node.space) == ["unknown", "vacant", "unmonitored"]
