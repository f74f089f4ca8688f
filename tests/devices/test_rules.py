"""The rules, with the time passed in."""

import json

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from core.errors import Conflict
from devices import health, registry, strays
from devices.models import Device, Stray
from devices.nodes import guided_test, lights, reports
from devices.nodes.gateway import steps
from devices.nodes.gateway.inbox import Inbox
from devices.nodes.protocol import parse_lights, topic_of
from devices.nodes.reports import Message
from reservations.models import Incident, Stay
from tests.driving import drive, held, reserve, seen
from tests.factories import NOW, at, later, make_region, make_space, make_station

pytestmark = pytest.mark.django_db
STAFF = {"actor": "staff:1"}
DAY = 86_400


@pytest.fixture
def space():
    return make_space(make_region())


@pytest.fixture
def node(space):
    return registry.register_node([space.pk], name="n1", now=NOW, **STAFF).device


def sensor(space, preset="esphome", topic="shed/binary_sensor/car/state"):
    return registry.register_sensor([space.pk], preset, [topic], name="s1", now=NOW, **STAFF).device


def state(t, *occupied, name="n1", **more):
    body = {"boot": "a", "seq": int(t * 10), "occupied": occupied, **more}
    return Message(name, topic_of(name, "state"), json.dumps(body).encode(), later(t))


def report(t, *occupied, **more):
    reports.apply([state(t, *occupied, **more)], later(t))


def say(device, topic, payload, t, **more):
    reports.apply([Message(device.name, topic, payload, later(t), **more)], later(t))


def occupancy(space, t, broker_up=True):
    steps.sweep(later(t), later(t), broker_up=broker_up)
    space.refresh_from_db()
    return space.occupancy


def problems(t):
    return health.with_problems(Device.objects.all(), later(t)).get().problems


def light(t):
    return json.loads(lights.commands_for(["n1"], later(t))[0].payload)["lights"][0]


def test_a_space_is_free_only_after_five_steady_seconds(space, node):
    report(0, True)
    report(10, False)
    assert occupancy(space, 12) == "occupied"
    report(12, True)
    report(14, False)
    report(17, False)
    assert [occupancy(space, t) for t in (18.9, 19)] == ["occupied", "vacant"]
    assert Stay.objects.count() == 1


def test_three_missed_heartbeats_make_a_space_unknown_and_its_hold_stays(space, node):
    report(0, False)
    assert occupancy(space, 5) == "vacant"
    request = reserve(space.station.region, at(east=900), t=6)
    assert [occupancy(space, t) for t in (90, 92)] == ["vacant", "unknown"]
    assert (held(request), light(92)) == (space.pk, "red")


def test_our_own_outage_counts_toward_no_silence(space, node):
    report(0, False)
    assert occupancy(space, 5) == "vacant"
    steps.beat(later(20), reconnected=False)
    say(node, node.status_topic, b"offline", 21)
    assert occupancy(space, 600, broker_up=False) == "vacant"
    steps.beat(later(620), reconnected=True)
    reports.apply([state(19, False)], later(620))
    assert [occupancy(space, t) for t in (691, 692)] == ["vacant", "unknown"]


@pytest.mark.parametrize(("reserved_at", "ends"), [(45, "reserved"), (25, "completed"), (6, "completed")])
def test_a_car_that_came_and_went_during_an_outage_counts_only_for_an_earlier_hold(
    space, node, reserved_at, ends
):
    report(0, False)
    assert occupancy(space, 5) == "vacant"
    request = reserve(space.station.region, at(east=20), t=reserved_at)
    drive(request, at(east=20), 50)
    reports.apply([state(10, True), state(20, False), state(30, True), state(40, False)], later(51))
    assert occupancy(space, 51) == "vacant"
    assert (seen(request)["state"], Incident.objects.count()) == (ends, 0)


def test_a_car_that_left_a_moment_ago_does_not_break_a_hold_that_is_newer_than_its_arrival(space, node):
    report(0, False)
    assert occupancy(space, 5) == "vacant"
    request = reserve(space.station.region, at(east=900), t=11)
    reports.apply([state(10, True), state(11.5, False)], later(12))
    assert (occupancy(space, 17), held(request)) == ("vacant", space.pk)


def test_a_car_that_only_seemed_to_go_during_an_outage_is_seen_again(space, node):
    report(0, False)
    assert occupancy(space, 5) == "vacant"
    reports.apply([state(10, True), state(50, False)], later(51))
    assert occupancy(space, 51) == "unknown"
    report(52, True)
    assert occupancy(space, 60) == "occupied"


def test_messages_that_could_not_be_applied_rejoin_later_ones_in_order():
    inbox, story = Inbox(), [state(t, t % 2 == 0) for t in range(3)]
    inbox.put(story[0])
    inbox.put(story[1])
    taken = inbox.take()
    inbox.put(story[2])
    inbox.put_back(taken)
    assert inbox.take() == [story]


def test_a_new_password_leaves_no_bay_free_on_the_word_of_a_sensor_that_it_cut_off(space):
    device = sensor(space)
    say(device, "shed/binary_sensor/car/state", b"OFF", 0)
    assert occupancy(space, 5) == "vacant"
    registry.rotate(device.pk, now=later(6))
    assert (occupancy(space, 6), problems(6)) == ("unknown", ["silent"])


def test_a_command_names_the_newest_state_heard(space, node):
    assert "seq" not in json.loads(lights.commands_for(["n1"], NOW)[0].payload)
    report(2, True)
    report(1, False)
    (command,) = lights.commands_for([], later(3), [space.pk])
    assert parse_lights(command.payload)[2] == ("a", 20)


def test_a_node_that_takes_over_its_own_session_is_not_silent_but_a_dying_one_frees_nothing(space, node):
    report(0, True)
    say(node, node.status_topic, b"offline", 1)
    say(node, node.status_topic, b"online", 1.5)
    assert occupancy(space, 10) == "occupied"
    report(10, False)
    say(node, node.status_topic, b"offline", 14)
    assert occupancy(space, 15) == "unknown"


def test_a_node_that_restarts_under_its_old_boot_id_is_heard_again_in_the_end(space, node):
    report(0, False, seq=500)
    report(30, True, seq=1)
    assert occupancy(space, 30) == "vacant"
    report(120, True, seq=4)
    assert occupancy(space, 120) == "occupied"


def test_a_state_with_the_wrong_number_of_channels_is_counted_and_frees_nothing(space, node):
    report(0, True)
    report(1, False, False)
    node.refresh_from_db()
    assert node.complaint == '"occupied" lists 2 channels, but the node has 1.'
    assert occupancy(space, 60) == "occupied"


@pytest.mark.parametrize(
    ("first", "second", "together"),
    [
        (False, False, "vacant"),
        (False, True, "occupied"),
        (False, None, "unknown"),
        (None, True, "occupied"),
    ],
)
def test_two_sources_on_one_space_add_up(space, node, first, second, together):
    other = sensor(space)
    report(0, first)
    if second is not None:
        say(other, "shed/binary_sensor/car/state", b"ON" if second else b"OFF", 0)
    assert occupancy(space, 5) == together
    for device in (node, other):
        registry.revoke(device.pk, now=later(6), **STAFF)
    assert occupancy(space, 6) == "unmonitored"


def test_a_battery_sensor_has_its_own_limit_and_a_keep_alive_changes_nothing(space):
    topic = "v3/city/devices/b7/up"
    device = sensor(space, "tts", topic)
    say(device, topic, b'{"uplink_message": {"decoded_payload": {"occupied": true}}}', 0)
    say(device, topic, b'{"uplink_message": {"f_port": 4}}', DAY)
    assert [occupancy(space, t) for t in (2 * DAY, 3 * DAY)] == ["occupied", "unknown"]


def test_a_retained_reading_never_frees_a_space_but_may_cast_doubt(space):
    device, topic = sensor(space), "shed/binary_sensor/car/state"
    say(device, topic, b"ON", 0)
    say(device, topic, b"OFF", 10, replayed=True)
    assert occupancy(space, 9 * DAY) == "occupied"
    say(device, topic, b"OFF", 10 * DAY)
    say(device, topic, b"ON", 10 * DAY + 1, replayed=True)
    assert occupancy(space, 11 * DAY) == "unknown"


def test_a_gateway_that_lags_behind_another_undoes_nothing(space):
    device, topic = sensor(space), "shed/binary_sensor/car/state"
    say(device, topic, b"ON", 9)
    say(device, topic, b"OFF", 1)
    say(device, "shed/status", b"offline", 2)
    assert occupancy(space, 60) == "occupied"


def test_a_wrong_clock_is_shown_and_decides_nothing(space):
    device = sensor(space, "generic", "yard")
    device.channels.update(path="car")
    say(device, "yard", b'{"car": false, "time": "2026-06-03T14:00:00Z"}', 0)
    assert (Device.objects.get().skew_s, problems(0)) == (7200, ["clock"])
    say(device, "yard", b'{"car": true, "time": 0}', 1)
    assert occupancy(space, 10) == "occupied"


def test_problems_show_open_one_incident_each_and_resolve_it_when_mended(space, node):
    assert problems(0) == ["never_heard"]
    report(0, False, battery=12)
    assert (occupancy(space, 5), light(5)) == ("vacant", "green")
    report(30, False, lights=["off"])
    assert problems(30) == ["low_battery"]
    report(60, False, lights=["off"])
    for t in range(61, 71):
        report(t, t % 2 == 0)
    assert problems(70) == ["flapping", "wrong_light", "low_battery"]
    for _ in range(2):
        health.report_incidents(later(70))
    assert Incident.objects.filter(kind="device", resolved_at=None).count() == 3

    report(4 * DAY, True, battery=99, lights=[light(4 * DAY)])
    health.report_incidents(later(4 * DAY))
    assert [incident.note for incident in Incident.objects.filter(resolved_at=None)] == ["n1: Stuck sensor"]


def test_a_test_keeps_the_bay_from_drivers_and_ends_by_itself(space, node):
    registry.set_silence_limit(node.pk, 3600, now=NOW)
    report(0, False)
    assert occupancy(space, 5) == "vacant"
    guided_test.run_step(node.pk, 0, "red_blink", now=later(6), **STAFF)
    report(7, True)
    report(8, False)
    assert (occupancy(space, 20), light(20), Stay.objects.count()) == ("unknown", "red_blink", 0)
    assert (occupancy(space, 306), light(306)) == ("vacant", "green")

    reserve(space.station.region, at(east=900), t=307)
    with pytest.raises(Conflict, match="on the way to space 1"):
        guided_test.run_step(node.pk, 0, "green", now=later(308), **STAFF)
    assert (occupancy(space, 308), light(308)) == ("vacant", "red")


def test_registering_and_hearing_many_nodes_takes_no_more_queries_than_a_few():
    def queries(count):
        spaces = make_station(make_region(), spaces=count).spaces.all()
        with CaptureQueriesContext(connection) as made_queries:
            made = registry.register_nodes([[space.pk] for space in spaces], now=NOW, **STAFF)
            names = [each.device.name for each in made]
            assert len(reports.apply([state(1, True, name=name) for name in names], later(1))) == count
            lights.commands_for(names, later(1))
        return len(made_queries)

    assert queries(30) == queries(2)


def test_a_device_that_breaks_its_batch_holds_up_no_other(space, node, monkeypatch, caplog):
    registry.register_node([make_space(space.station.region).pk], name="bad", now=NOW, **STAFF)
    take = reports._take_state
    monkeypatch.setattr(reports, "_take_state", lambda *a: 1 / 0 if a[1].name == "bad" else take(*a))
    assert steps.apply([[state(0, True, name="bad")], [state(0, True)]], NOW) == {"n1"}
    assert occupancy(space, 0) == "occupied" and "Skipped a device" in caplog.text


def test_only_so_many_strays_are_kept(monkeypatch):
    monkeypatch.setattr(strays, "MAX_STRAYS", 3)
    for t in range(5):
        report(t, True, name=f"who\0{t}")
    assert [stray.source for stray in Stray.objects.all()] == ["who?4", "who?3", "who?2"]
