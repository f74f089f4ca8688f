from decimal import Decimal
from unittest.mock import Mock

import pytest

from core.errors import Conflict, Invalid
from reservations import actions, heartbeats, positions
from reservations.actions import anonymise_old_requests
from reservations.deadlines import sweep
from reservations.models import Request
from stations.coverage import region_serving
from stations.geo import Point
from tests.driving import (
    accept,
    ask,
    car_arrives,
    decide,
    decline,
    drive,
    free_at_once,
    light,
    offered,
    reserve,
    seen,
)
from tests.factories import (
    CENTRE,
    NOW,
    at,
    later,
    make_region,
    make_space,
    make_station,
    make_user,
    make_vehicle,
)

pytestmark = pytest.mark.django_db


@pytest.fixture
def region():
    return make_region()


def test_the_region_is_that_of_the_nearest_station_in_reach(region):
    small = make_region(service_radius_m=1000)
    make_space(region)
    make_space(small, at(10_000))
    served = [region_serving(at(east)) for east in (9500, 8000, -49_000, -51_000)]
    assert served == [small, region, region, None]


def test_a_region_reaches_across_the_antimeridian(region):
    make_space(region, Point(-16.8, 179.99))
    assert region_serving(Point(-16.8, -179.99)) == region


def test_a_refused_request_stores_nothing(region):
    make_space(region)
    vehicle = make_vehicle()
    with pytest.raises(Invalid, match="No region serves this position"):
        ask(at(60_000))
    with pytest.raises(Invalid, match="No region serves this destination"):
        ask(destination=at(60_000))
    with pytest.raises(Invalid, match="give one"):
        ask(near="destination")
    first = ask(vehicle=vehicle)
    with pytest.raises(Conflict, match="already has a live request"):
        ask(vehicle=vehicle)
    assert list(Request.objects.values_list("pk", flat=True)) == [first]


def test_one_account_cannot_tie_up_many_spaces():
    make_space(make_region(max_live_requests=2))
    owner = make_user()
    for _ in range(2):
        ask(vehicle=make_vehicle(owner))
    with pytest.raises(Conflict, match="at most 2"):
        ask(vehicle=make_vehicle(owner))


def test_limits_change_only_while_waiting_but_auto_accept_at_any_time(region):
    make_space(region)
    driver = reserve(region, max_price=Decimal(30))
    with pytest.raises(Conflict, match="state is reserved"):
        actions.change_limits(driver, max_price=Decimal(1), now=NOW)
    actions.change_limits(driver, auto_accept=True, now=NOW)
    assert (seen(driver)["max_price"], seen(driver)["auto_accept"]) == ("30.00", True)


def test_a_declined_station_comes_back_only_when_the_limits_change(region):
    station = make_station(region, spaces=2)
    driver = ask()
    decide(region)
    decline(driver, 5)
    decide(region, 15)
    assert seen(driver)["waiting"]["code"] == "declined"
    actions.change_limits(driver, max_distance_m=500, now=later(20))
    decide(region, 30)
    assert seen(driver)["offer"]["station"]["id"] == station.pk


def test_an_expired_offer_cannot_be_accepted_even_before_it_is_swept(region):
    make_space(region)
    driver = ask()
    decide(region)
    before = seen(driver)
    with pytest.raises(Conflict, match="expired"):
        accept(driver, 45)
    assert seen(driver) == before
    sweep(later(45))
    with pytest.raises(Conflict, match="expired"):
        actions.accept_offer(driver, before["offer"]["id"], now=later(46))


def test_after_an_unanswered_offer_the_driver_waits_for_a_decision_and_after_three_expires(region):
    space = make_space(region)
    driver = ask()
    for t in (0, 60, 120):
        decide(region, t)
        assert offered(driver) == space.pk
        sweep(later(t + 45))
        assert free_at_once(region, space, t=t + 45) is None
    assert (seen(driver)["state"], light(space)) == ("expired", "green")


def test_a_waiting_request_expires_half_an_hour_after_the_last_sign_of_its_driver(region, redis_connection):
    make_space(region, occupancy="occupied")
    silent, alive = ask(), ask()
    drive(alive, at(10), 1000)
    sweep(later(1001))
    redis_connection.flushall()
    sweep(later(1800))
    assert (seen(silent)["state"], seen(alive)["state"]) == ("expired", "waiting")
    sweep(later(2800))
    assert seen(alive)["state"] == "expired"


def test_a_reservation_lapses_five_minutes_after_the_expected_arrival_and_after_a_warning(region):
    space = make_space(region, at(800 / 1.3))
    driver = reserve(region)
    states = []
    for t in (279, 281, 399, 401):
        sweep(later(t))
        states.append((seen(driver)["state"], seen(driver)["notice"] and seen(driver)["notice"]["code"]))
    assert states == [
        ("reserved", None),
        ("reserved", "lapse_warning"),
        ("reserved", "lapse_warning"),
        ("no_show", "lapsed"),
    ]
    assert light(space) == "green"


def test_a_late_sweep_still_warns_first(region):
    make_space(region)
    driver = reserve(region)
    for t, state in [(900, "reserved"), (959, "reserved"), (960, "no_show")]:
        sweep(later(t))
        assert seen(driver)["state"] == state


def test_the_deadline_follows_progress_but_not_standing_still_and_ends_at_45_minutes(region):
    make_space(region, at(3000))
    crawling = reserve(region, at(2000))
    make_space(region, at(-3000))
    standing = reserve(region, at(-2000))
    ended = {}
    for t in range(60, 3000, 60):
        for driver, position in [(crawling, at(2000 + t / 4)), (standing, at(-2000))]:
            if driver not in ended:
                drive(driver, position, t)
        sweep(later(t))
        ended |= {d: t for d in (crawling, standing) if d not in ended and seen(d)["state"] == "no_show"}
    assert ended == {standing: 480, crawling: 2700}


def test_a_driver_who_is_still_coming_gets_more_time_up_to_the_limit():
    region = make_region(max_hold_s=800)
    make_space(region)
    driver = reserve(region)
    for t, deadline in [(200, 600), (500, 800)]:
        actions.extend_reservation(driver, now=later(t))
        assert seen(driver)["reservation"]["expires_at"] == later(deadline).isoformat()
    with pytest.raises(Conflict, match="at most 13 minutes"):
        actions.extend_reservation(driver, now=later(700))


@pytest.mark.parametrize(("occupancy", "paused"), [("vacant", True), ("unmonitored", False)])
def test_only_no_shows_that_a_sensor_saw_pause_an_account(region, occupancy, paused):
    make_space(region, occupancy=occupancy)
    vehicle = make_vehicle()
    for t in (0, 1000, 2000):
        reserve(region, t=t, vehicle=vehicle)
        sweep(later(t + 200))
        sweep(later(t + 300))
    if paused:
        with pytest.raises(Conflict, match="repeated no-shows"):
            ask(t=3000, vehicle=vehicle)
    assert seen(ask(t=2300 + paused * region.no_show_pause_s, vehicle=vehicle))["state"] == "waiting"


def test_our_own_outage_times_nobody_out(region):
    make_station(region, spaces=2)
    reserved, answering = reserve(region), ask()
    decide(region)
    waiting = ask()
    for part in ("sweep", "web", "gateway"):
        heartbeats.record(part, later(10))

    assert heartbeats.record("sweep", later(2010)) == 2000
    for t in (2010, 2400):
        sweep(later(t), heartbeats.platform_status(later(2010)))
    for part in ("web", "gateway"):
        heartbeats.record(part, later(2400))
    sweep(later(2401))
    assert [seen(d)["state"] for d in (reserved, answering, waiting)] == ["reserved", "offered", "waiting"]
    assert seen(reserved)["reservation"]["expires_at"] == later(2700).isoformat()
    actions.extend_reservation(reserved, now=later(2600))
    assert seen(reserved)["reservation"]["expires_at"] == later(3000).isoformat()


def test_an_ended_request_keeps_no_exact_position(region, django_capture_on_commit_callbacks):
    make_space(region)
    driver = ask(Point(52.51234, 13.41876))
    with django_capture_on_commit_callbacks(execute=True):
        actions.cancel_request(driver, now=later(1))
    assert (positions.latest([driver]), Request.objects.get().origin) == ({}, (52.51, 13.42))
    with pytest.raises(Conflict, match="has ended"):
        drive(driver, CENTRE)


def test_a_position_that_changes_no_light_writes_nothing_durable(region, django_assert_num_queries):
    space = make_space(region, at(1000))
    driver = reserve(region)
    with django_assert_num_queries(1):
        drive(driver, at(500), 5)
    lights = []
    for east in (890, 910, 890, 870):
        drive(driver, at(east), 10)
        lights.append(light(space))
    assert lights == ["red", "yellow_blink", "yellow_blink", "red"]


def test_old_requests_lose_their_driver_plate_and_destination_but_not_their_figures(region):
    make_space(region)
    old = reserve(region, destination=at(100))
    actions.check_in(old, now=later(60))
    actions.finish_stay(old, now=later(600))
    live = ask(destination=at(100))
    assert anonymise_old_requests(later(89 * 86_400)) == 0
    assert anonymise_old_requests(later(91 * 86_400)) == 1
    request = Request.objects.get(pk=old)
    assert (request.driver, request.vehicle, request.destination) == (None, None, None)
    assert (request.state, request.parked_at, request.total) == ("completed", later(60), 0)
    assert Request.objects.get(pk=live).driver is not None


def test_forgetting_a_driver_frees_their_spaces(region):
    spaces = list(make_station(region, spaces=2).spaces.all())
    owner = make_user()
    parked, reserved = (reserve(region, vehicle=make_vehicle(owner)) for _ in spaces)
    actions.check_in(parked, now=later(5))
    actions.forget_driver(owner, now=later(10))
    assert [seen(driver)["state"] for driver in (parked, reserved)] == ["completed", "cancelled"]
    assert [light(space) for space in spaces] == ["green", "green"]
    assert not Request.objects.filter(driver__isnull=False).exists()


def test_a_request_that_the_sweep_fails_on_holds_up_no_other_deadline(region, monkeypatch):
    make_station(region, spaces=2)
    late, broken = reserve(region), ask()
    decide(region)
    monkeypatch.setattr("reservations.actions.timeouts.expire_offer", Mock(side_effect=RuntimeError))
    for t in (200, 400):
        with pytest.raises(RuntimeError):
            sweep(later(t))
    assert [seen(driver)["state"] for driver in (late, broken)] == ["no_show", "offered"]


@pytest.mark.parametrize(
    ("gap_s", "returned", "kept"), [(3, True, True), (13, False, True), (3, False, False)]
)
def test_after_an_outage_nobody_lapses_before_their_node_can_have_reconnected(region, gap_s, returned, kept):
    make_space(region)
    driver = reserve(region)
    sweep(later(200))
    heartbeats.record("gateway", later(299 - gap_s))
    heartbeats.record("gateway", later(299), returned=returned)
    for t in (300, 340):
        sweep(later(t))
    assert seen(driver)["state"] == ("reserved" if kept else "no_show")


def test_our_own_outage_makes_nobody_overstay(region):
    space = make_space(region)
    driver = reserve(region, stay_s=600)
    car_arrives(space)
    heartbeats.record("gateway", later(1400))
    heartbeats.record("gateway", later(2000))
    sweep(later(2001))
    assert not space.incidents.exists()
    assert seen(driver)["stay"]["overstay_at"] == later(600 + region.overstay_grace_s + 600).isoformat()
