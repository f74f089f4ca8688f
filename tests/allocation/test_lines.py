"""A place in line, on the live system."""

import threading
from datetime import datetime, time

import pytest

from allocation.decisions import run_decision
from reservations import actions, forecasts, positions
from reservations.alternatives import alternatives
from reservations.audit import Audit, Rule
from reservations.deadlines import sweep
from reservations.models import Event, Request
from stations.models import OpeningPeriod
from tests.driving import (
    accept,
    ask,
    car_arrives,
    car_leaves,
    decide,
    drive,
    free_at_once,
    held,
    offered,
    seen,
)
from tests.factories import CENTRE, NOW, at, later, make_region, make_space, make_station, make_vehicle

pytestmark = pytest.mark.django_db

CCS = ["ccs2", "type2"]


@pytest.fixture
def region():
    return make_region()


def answered(region, position=CENTRE, t=0, **wishes):
    driver = ask(position, t, **wishes)
    free_at_once(region, t=t)
    return driver


def occupy(region, space, stay_s, **wishes):
    """By a driver of ours who names their stay."""
    point = space.station.point
    driver = answered(region, point, stay_s=stay_s, station=space.station_id, auto_accept=True, **wishes)
    car_arrives(type(space).objects.get(pk=held(driver)))
    return driver


@pytest.fixture
def space(region):
    space = make_space(region, name="Main Street", occupancy="vacant")
    occupy(region, space, 3600)
    return space


def line(driver):
    return (seen(driver)["waiting"] or {}).get("line")


def seconds(moment):
    return (datetime.fromisoformat(moment) - NOW).total_seconds()


def leaves(region, space, t):
    car_leaves(space, t)
    free_at_once(region, space, t=t)


def breaches():
    return [breach.rule for breach in Audit().breaches()]


def test_waiting_drivers_get_places_in_the_order_of_asking_with_a_window(region, space):
    first, second = answered(region, at(2000), 1, stay_s=1800), answered(region, at(50), 2)
    assert [(line(d)["station"]["name"], line(d)["place"]) for d in (first, second)] == [
        ("Main Street", 1),
        ("Main Street", 2),
    ]
    earliest, expected, latest = (
        seconds(line(first)[f"{name}_at"]) for name in ("earliest", "expected", "latest")
    )
    assert (earliest, expected, latest) == pytest.approx((2450, 3600, 5290), rel=0.03)
    assert seconds(line(second)["expected_at"]) == pytest.approx(3600 + 1800, rel=0.06)
    assert seconds(line(first)["set_off_at"]) == pytest.approx(earliest - 300 - line(first)["eta_s"], abs=2)
    assert (seen(first)["state"], seen(first)["notice"]["code"]) == ("waiting", "in_line")


@pytest.mark.parametrize("by", ["at once", "the next decision"])
def test_a_driver_who_has_waited_ten_minutes_gets_the_space_before_one_who_has_just_asked(region, space, by):
    early = answered(region, at(1000), 1)
    for t in range(15, 600, 60):
        decide(region, t)
    late = answered(region, at(20), 600)
    car_leaves(space, 601)
    free_at_once(region, space, t=601) if by == "at once" else decide(region, 615)
    assert (offered(early), line(early), line(late)["place"]) == (space.pk, None, 1)
    assert breaches() == []


def test_a_new_driver_who_asks_just_as_the_space_comes_free_does_not_get_it(region, space):
    early = answered(region, at(1000), 1)
    car_leaves(space, 100)
    late = answered(region, at(20), 100)
    assert (offered(early), line(late)["place"]) == (space.pk, 1)


def test_no_fee_runs_in_line(region, space):
    driver = answered(region, at(1000), 1, auto_accept=True)
    drive(driver, at(900), 500)
    leaves(region, space, 500)
    assert Request.objects.get(pk=driver).reserved_since == later(500)


def test_a_displaced_driver_comes_before_the_line(region, space):
    other = make_space(region, at(3000), occupancy="vacant")
    displaced = answered(region, at(3000), 1, auto_accept=True)
    assert held(displaced) == other.pk
    waiting = answered(region, at(10), 0, max_distance_m=500)
    actions.record_fault([other.pk], True, now=later(5), actor="device:c")
    leaves(region, space, 6)
    assert (held(displaced), line(waiting)["place"]) == (space.pk, 1)
    assert breaches() == []


@pytest.mark.parametrize(("comes", "redis_wiped"), [(False, False), (True, False), (False, True)])
def test_a_driver_who_should_be_driving_and_has_not_for_five_minutes_is_passed_over(
    region, comes, redis_wiped
):
    space = make_space(region, occupancy="vacant")
    occupy(region, space, 60)
    early, late = answered(region, at(3000), 1), answered(region, at(10), 2)
    for t in range(15, 400, 45):
        drive(early, at(3000 - t * comes), t)
        decide(region, t)
    if redis_wiped:
        positions.forget([early, late])
    leaves(region, space, 400)
    passed_over = not (comes or redis_wiped)
    assert offered(late if passed_over else early) == space.pk
    assert line(early if passed_over else late)["place"] == 1
    assert breaches() == []


@pytest.mark.parametrize(("stay_s", "goes_first"), [(120, True), (3600, False)])
def test_a_nearer_driver_goes_first_only_if_that_delays_nobody(region, space, stay_s, goes_first):
    far, near = answered(region, at(6000), 1), answered(region, at(10), 2, stay_s=stay_s)
    leaves(region, space, 10)
    assert offered(near if goes_first else far) == space.pk
    assert breaches() == []


def test_a_line_survives_a_wiped_redis_and_closes_up_when_somebody_leaves(region, space, redis_connection):
    first, second, third = (answered(region, at(100), t) for t in (1, 2, 3))
    redis_connection.flushall()
    actions.cancel_request(first, now=later(4))
    decide(region, 15)
    assert (line(second)["place"], line(third)["place"]) == (1, 2)
    leaves(region, space, 20)
    assert offered(second) == space.pk


def test_a_driver_joins_the_line_that_is_expected_to_move_first(region, space):
    soon = make_space(region, at(1000), occupancy="vacant")
    occupy(region, soon, 600)
    assert line(answered(region, t=1))["station"]["id"] == soon.station_id


@pytest.mark.parametrize("later_asker_there", [False, True])
def test_a_driver_changes_to_a_much_better_line_unless_that_would_push_somebody_back(
    region, space, later_asker_there
):
    driver = answered(region, t=1)
    soon = make_space(region, at(1000), occupancy="vacant")
    occupy(region, soon, 600)
    if later_asker_there:
        answered(region, at(1000), 2, max_distance_m=100)
    decide(region, 60)
    assert line(driver)["station"]["id"] == (space if later_asker_there else soon).station_id
    assert seen(driver)["notice"]["code"] == ("in_line" if later_asker_there else "line_changed")
    assert breaches() == []


def test_a_driver_is_lined_up_for_a_rapid_sooner_than_given_a_slow_post_and_can_still_take_that(region):
    station = make_station(region, spaces=2, occupancy="vacant", max_kw=3.7)
    station.spaces.filter(label="1").update(connectors=CCS, max_kw=150)
    rapid, slow = station.spaces.order_by("label")
    occupy(region, rapid, 900, vehicle=make_vehicle(connectors=CCS))
    driver = answered(region, at(500), 1, vehicle=make_vehicle(connectors=CCS))
    decide(region, 15)
    assert (line(driver)["power_kw"], seen(driver)["waiting"]["code"]) == (100, "in_line")
    (option,) = alternatives(Request.objects.get(pk=driver), later(16))
    assert (option["power_kw"], option["wait_s"]) == (3.7, 0)
    actions.change_limits(driver, station=station.pk, take_free=True, now=later(17))
    free_at_once(region, t=17)
    assert offered(driver) == slow.pk
    assert breaches() == []


def test_alternatives_include_full_stations_with_their_wait(region, space):
    make_space(region, at(7000))
    driver = ask(t=1)
    waits = [option["wait_s"] for option in alternatives(Request.objects.get(pk=driver), later(1))]
    assert waits == [0, pytest.approx(3600, rel=0.03)]


def test_a_better_space_that_no_line_wants_is_offered_to_a_driver_in_line(region, space):
    driver = answered(region, at(500), 1)
    better = make_space(region, at(900))
    free_at_once(region, better, t=30)
    assert offered(driver) == better.pk


def test_a_driver_is_told_when_to_set_off_and_when_the_forecast_slips(region, space):
    driver = answered(region, at(2000), 1)
    notices = []
    for t in (600, 2100, 2200, 6000):
        drive(driver, at(2000), t)
        decide(region, t)
        notices.append(seen(driver)["notice"]["code"])
    assert notices == ["in_line", "set_off", "set_off", "line_changed"]


def test_a_driver_who_was_told_to_set_off_much_later_may_put_their_phone_away(region):
    occupy(region, make_space(region, occupancy="vacant"), 4 * 3600)
    driver = answered(region, at(500), 1)
    set_off_s = seconds(line(driver)["set_off_at"])
    sweep(later(set_off_s + 1700))
    assert seen(driver)["state"] == "waiting"
    sweep(later(set_off_s + 1801))
    assert seen(driver)["state"] == "expired"


@pytest.mark.parametrize(("heard_at", "state"), [(1, "offered"), (200, "reserved")])
def test_a_driver_whose_phone_has_been_silent_for_ten_minutes_is_asked(region, space, heard_at, state):
    driver = answered(region, at(500), 1, auto_accept=True)
    drive(driver, at(500), heard_at)
    leaves(region, space, 700)
    assert seen(driver)["state"] == state


def test_a_line_at_a_space_that_is_taken_out_of_service_is_given_up(region, space):
    driver = answered(region, at(500), 1)
    actions.set_in_service([space.pk], False, now=later(2), actor="staff:1")
    decide(region, 15)
    assert (line(driver), seen(driver)["notice"], breaches()) == (None, None, [])


def test_a_region_that_turns_lines_off_keeps_none(region, space):
    driver = answered(region, at(500), 1)
    region.lines = False
    region.save()
    decide(region, 15)
    assert (line(driver), line(answered(region, t=16)), breaches()) == (None, None, [])


def test_a_holder_is_not_moved_into_a_space_that_a_line_waits_for(region, space):
    far = make_space(region, at(3000), occupancy="vacant")
    holder = answered(region, at(200), 1, auto_accept=True)
    waiting = answered(region, at(200), 2, max_distance_m=500)
    car_leaves(space, 10)
    decide(region, 15)
    assert (held(holder), offered(waiting)) == (far.pk, space.pk)


@pytest.mark.parametrize("excuse", [None, "no_progress"])
def test_the_audit_catches_a_later_asker_who_was_served_first(region, space, excuse):
    far, near = answered(region, at(6000), 1), answered(region, at(10), 2, stay_s=120)
    leaves(region, space, 10)
    accept(near, 11)
    offer = Event.objects.get(request=near, kind="offered")
    offer.detail["passed_over"] = {str(far): excuse}
    offer.save()
    assert breaches() == [Rule.LINE_JUMPED]


def test_the_audit_catches_a_place_that_was_taken_off_the_record(region, space):
    Request.objects.filter(pk=answered(region, t=1)).update(line=None, line_station=None)
    assert breaches() == [Rule.MISMATCH]


def test_an_old_request_that_is_pointed_at_a_line_joins_its_end(region, space):
    old = answered(region, at(500), 1, max_distance_m=1)
    waiting = answered(region, at(500), 2)
    actions.change_limits(old, station=space.station_id, max_distance_m=None, now=later(3))
    free_at_once(region, t=3)
    actions.change_limits(waiting, energy_kwh=30, now=later(4))
    free_at_once(region, t=4)
    assert (line(waiting)["place"], line(old)["place"]) == (1, 2)
    leaves(region, space, 10)
    assert (offered(waiting), breaches()) == (space.pk, [])


def test_nobody_waits_for_a_stay_that_would_run_past_closing_time(region, space):
    OpeningPeriod.objects.create(station=space.station, starts=time(8), ends=time(14, 30))
    first, second = (answered(region, at(100), t, stay_s=3600) for t in (1, 2))
    assert (line(first)["place"], line(second)) == (1, None)
    assert alternatives(Request.objects.get(pk=second), later(3)) == []
    decide(region, 5370)
    assert (line(first), breaches()) == (None, [])


def test_a_driver_gets_a_new_time_to_set_off_when_the_car_ahead_stays_much_longer(region):
    ahead = occupy(region, make_space(region, occupancy="vacant"), 120)
    driver = answered(region, at(500), 1)
    assert seconds(line(driver)["set_off_at"]) == 1
    actions.change_limits(ahead, stay_s=9000, now=later(5))
    decide(region, 15)
    assert (seconds(line(driver)["set_off_at"]) > 3600, seen(driver)["notice"]["code"]) == (
        True,
        "line_changed",
    )


def test_alternatives_always_include_the_drivers_own_line(region, space):
    for k in range(6):
        make_space(region, at(100 * k))
    driver = answered(region, t=1, station=space.station_id)
    options = alternatives(Request.objects.get(pk=driver), later(2))
    assert (len(options), options[-1]["station"]["id"]) == (5, space.station_id)
    assert seen(driver)["waiting"]["message"].startswith("You have a place in line.")


def test_one_free_space_across_a_border_takes_one_driver_from_a_line(region, space):
    drivers = [answered(region, at(100 * t), t) for t in (1, 2, 3)]
    neighbour = make_region()
    across = make_space(neighbour, at(1700))
    decide(region, 15)
    free_at_once(neighbour, t=15)
    assert offered(drivers[2]) == across.pk
    assert [(line(d)["station"]["id"], line(d)["place"]) for d in drivers[:2]] == [
        (space.station_id, k) for k in (1, 2)
    ]


def test_the_solvers_thread_takes_no_connection_to_the_database(region, space, monkeypatch):
    answered(region, t=1)
    readers = set()
    monkeypatch.setattr(forecasts, "cars_in", lambda *_: readers.add(threading.current_thread()) or {})
    run_decision(region, later(60), polite=True)
    assert readers == {threading.current_thread()}


def test_a_driver_in_line_who_follows_a_suggestion_gets_the_free_space(region):
    occupy(region, make_space(region, occupancy="vacant"), 60)
    beyond = make_space(region, at(3000))
    driver = answered(region, t=1, max_distance_m=1000)
    decide(region, 1)
    assert line(driver)["place"] == 1
    actions.change_limits(driver, now=later(2), **seen(driver)["waiting"]["suggestion"])
    free_at_once(region, t=2)
    assert offered(driver) == beyond.pk


def test_any_immediate_allocation_also_serves_a_line_whose_own_task_is_still_queued(region, space):
    driver = answered(region, at(500), 1)
    car_leaves(space, 5)
    free_at_once(region, t=5)
    assert offered(driver) == space.pk


def test_drivers_who_ask_together_do_not_all_turn_down_free_spaces_for_one_short_wait(region):
    occupy(region, make_space(region, occupancy="vacant"), 60)
    make_station(region, at(2500), spaces=3)
    drivers = [ask(t=1) for _ in range(3)]
    free_at_once(region, t=1)
    assert [seen(driver)["state"] for driver in drivers] == ["waiting", "offered", "offered"]
