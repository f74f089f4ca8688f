"""From the moment of booking to the statement."""

from decimal import Decimal
from unittest import mock

import pytest

from core.errors import Conflict
from reservations import actions
from reservations.actions.bookings import cancel_booking
from reservations.models import Booking, Stay
from stations.models import DriverGroup, Tariff
from stations.signals import access_changed
from tests.booking import DAY, HOUR, MINUTE, book, breaches, is_full, notice, shown, sweep
from tests.driving import (
    answered,
    ask,
    car_arrives,
    car_leaves,
    decide,
    free_at_once,
    held,
    light,
    offered,
    park,
    seen,
)
from tests.factories import at, later, make_region, make_space, make_station, make_vehicle

pytestmark = pytest.mark.django_db
START = 3 * HOUR


@pytest.fixture
def region():
    yield make_region(bookable_share=1)
    assert breaches() == []


@pytest.fixture
def space(region):
    tariff = Tariff.objects.create(
        region=region, name="Town", per_reserved_minute=Decimal("0.1"), per_overstay_minute=1
    )
    return make_space(region, occupancy="vacant", tariff=tariff)


def request_of(booking_id):
    return shown(booking_id)["request"]


def had_walk_ins(space, stay_s):
    for day in range(1, 6):
        started_at = later(-day * DAY)
        ended_at = later(stay_s - day * DAY)
        Stay.objects.create(
            region=space.station.region, space=space, started_at=started_at, ended_at=ended_at
        )


def test_a_booking_becomes_a_reservation_whose_fee_counts_from_its_start(space):
    booking = book(space.station, START)
    sweep(START - 31 * MINUTE)
    assert notice(booking) == ""
    sweep(START - 30 * MINUTE, START - 21 * MINUTE)
    assert (notice(booking), request_of(booking), light(space)) == ("set_off", None, "green")
    sweep(START - 20 * MINUTE)
    request = request_of(booking)
    assert (held(request), seen(request)["notice"]["code"], light(space)) == (
        space.pk,
        "booking_ready",
        "red",
    )
    assert seen(request)["reservation"]["expires_at"] == later(START + 5 * MINUTE).isoformat()
    car_arrives(space, START + 2 * MINUTE)
    car_leaves(space, START + HOUR)
    assert (shown(booking)["state"], seen(request)["statement"]["total"]) == ("completed", "0.20")


def test_a_driver_who_comes_early_pays_no_fee_and_may_stay_to_the_booked_end(space):
    booking = book(space.station, START)
    sweep(START - 20 * MINUTE)
    actions.check_in(request_of(booking), now=later(START - 19 * MINUTE))
    assert seen(request_of(booking))["stay"]["planned_end_at"] == later(START + HOUR).isoformat()
    actions.finish_stay(request_of(booking), now=later(START + HOUR))
    assert seen(request_of(booking))["statement"]["total"] == "0.00"


def test_a_driver_who_does_not_come_loses_the_space_after_the_grace(space):
    booking = book(space.station, START)
    sweep(START - 20 * MINUTE, START + 3 * MINUTE, START + 4 * MINUTE)
    assert shown(booking)["state"] == "started"
    sweep(START + 5 * MINUTE + 1)
    assert shown(booking)["state"] == "no_show"


def test_cancelling_a_begun_booking_frees_its_space(space):
    booking = book(space.station, START)
    sweep(START - 20 * MINUTE)
    cancel_booking(booking, now=later(START - 10 * MINUTE))
    assert (shown(booking)["state"], light(space)) == ("cancelled", "green")


@pytest.mark.parametrize("serve", [decide, free_at_once])
def test_a_booked_space_goes_only_to_a_stay_that_ends_well_before(region, space, serve):
    book(space.station, START)
    too_long, short = ask(stay_s=START), ask(stay_s=2 * HOUR)
    serve(region)
    assert (offered(too_long), offered(short)) == (None, space.pk)


def test_two_long_stays_do_not_get_both_spaces_of_a_station_with_a_booking(region):
    book(make_station(region, spaces=2), START)
    drivers = [ask(stay_s=5 * HOUR), ask(stay_s=5 * HOUR)]
    decide(region)
    assert sum(offered(driver) is not None for driver in drivers) == 1


def test_a_booking_moves_behind_a_short_stay_so_that_a_long_one_fits(region):
    station = make_station(region, spaces=2, occupancy="vacant")
    book(station, 6 * HOUR)
    for stay_s in (HOUR, 9 * HOUR):
        assert held(answered(region, stay_s=stay_s, auto_accept=True))
        sweep(0)


def test_staying_longer_is_refused_only_if_the_booking_has_no_other_space(region):
    station = make_station(region, spaces=2, occupancy="vacant")
    first = answered(region, stay_s=HOUR, auto_accept=True)
    second = answered(region, stay_s=HOUR, auto_accept=True)
    for request in (first, second):
        actions.check_in(request, now=later(0))
    book(station, START)
    actions.change_limits(first, now=later(60), stay_s=5 * HOUR)
    sweep(60)
    with pytest.raises(Conflict, match="must be free by 14:50"):
        actions.change_limits(second, now=later(60), stay_s=5 * HOUR)
    assert seen(second)["stay_s"] == HOUR
    actions.change_limits(second, now=later(60), stay_s=START - 10 * MINUTE)


@pytest.mark.parametrize(("walk_in_s", "red_from"), [(2 * HOUR, 2 * HOUR), (40 * MINUTE, 40 * MINUTE)])
def test_the_last_space_is_kept_from_walk_ins_as_early_as_their_stays_need(space, walk_in_s, red_from):
    had_walk_ins(space, walk_in_s)
    book(space.station, START)
    sweep(START - red_from * 1.5)
    assert light(space) == "green"
    sweep(START - red_from)
    assert light(space) == "red"


def test_a_kept_space_still_takes_a_short_stay_of_ours(region, space):
    had_walk_ins(space, 5 * HOUR)
    book(space.station, START)
    assert light(space) == "red"
    assert offered(answered(region, stay_s=HOUR)) == space.pk


def test_a_driver_is_warned_of_a_walk_in_and_then_served_first_nearby(region, space):
    nearby = make_space(region, at(300), occupancy="vacant")
    booking = book(space.station, START)
    park(nearby, t=START - HOUR, stay_s=HOUR)
    answered(region, t=START - HOUR, stay_s=HOUR)
    car_arrives(space, START - HOUR)
    sweep(START - HOUR)
    assert (notice(booking), shown(booking)["at_risk"]) == ("at_risk", True)
    sweep(START - 20 * MINUTE, START - 5 * MINUTE)
    request = request_of(booking)
    assert seen(request)["displaced"]
    car_leaves(nearby, START)
    free_at_once(region, nearby, t=START)
    assert held(request) == nearby.pk


def test_a_space_that_comes_free_goes_to_the_booking_before_the_line(region):
    station = make_station(region, spaces=2, occupancy="vacant")
    booking = book(station, START)
    for space in station.spaces.all():
        car_arrives(space, START - HOUR)
    waiting = answered(region, t=START - 30 * MINUTE, stay_s=HOUR)
    sweep(START - 20 * MINUTE)
    other = station.spaces.exclude(pk=Booking.objects.get().space_id).get()
    car_leaves(other, START - 15 * MINUTE)
    free_at_once(region, other, t=START - 15 * MINUTE)
    assert (held(request_of(booking)), offered(waiting)) == (other.pk, None)


def test_a_car_that_stays_on_is_asked_to_move_for_a_booking(space):
    parked = park(space, stay_s=HOUR)
    book(space.station, START)
    sweep(START - 21 * MINUTE, START - 21 * MINUTE + 1)
    assert seen(parked)["notice"]["code"] == "overstay"
    sweep(START - 20 * MINUTE, START - 20 * MINUTE + 1)
    assert seen(parked)["notice"]["code"] == "others_waiting"


def test_a_booking_waits_for_its_cars_other_request_to_end(region, space):
    vehicle = make_vehicle()
    booking = book(space.station, START, vehicle=vehicle)
    other = park(make_space(region, at(900), occupancy="vacant"), t=START - HOUR, vehicle=vehicle)
    sweep(START - 20 * MINUTE, START - 5 * MINUTE)
    assert (notice(booking), light(space)) == ("vehicle_busy", "red")
    actions.finish_stay(other, now=later(START))
    sweep(START)
    assert held(request_of(booking)) == space.pk


def test_a_closure_rebooks_or_tells_the_latest_to_book(region):
    station = make_station(region, spaces=3)
    nearby = make_station(region, at(300))
    first, second, third = (book(station, DAY) for _ in range(3))
    closed = Booking.objects.filter(pk__in=[first, second]).values_list("space", flat=True)
    closures = actions.plan_closure(
        list(closed), later(DAY), later(2 * DAY), "Works", now=later(0), actor="staff:1"
    )
    sweep(1, 2)
    fates = [(shown(pk)["station"]["id"], notice(pk)) for pk in (first, second, third)]
    assert fates == [(station.pk, ""), (nearby.pk, "rebooked"), (station.pk, "no_space")]
    actions.cancel_closure(closures[0], now=later(3), actor="staff:1")
    assert is_full(station, DAY, t=3)
    sweep(4)
    assert (notice(third), shown(third)["at_risk"]) == ("safe_again", False)


def test_a_passing_fault_does_not_disturb_tomorrows_booking(space):
    booking = book(space.station, DAY)
    actions.record_fault([space.pk], True, now=later(0), actor="device:test")
    sweep(1)
    assert (notice(booking), is_full(space.station, 3 * DAY)) == ("", True)


def test_a_kept_space_is_booked_by_members_only_and_a_leaver_loses_the_booking(region, space):
    member = make_vehicle()
    group = DriverGroup.objects.create(region=region, name="Staff")
    group.spaces.add(space)
    group.members.create(user=member.owner)
    assert is_full(None, DAY, destination=at(0))
    booking = book(space.station, 10 * DAY, vehicle=member)
    group.members.all().delete()
    with mock.patch("django.utils.timezone.now", return_value=later(0)):
        access_changed.send(None, region_id=region.pk, user_ids=[member.owner_id])
    sweep(1)
    assert (shown(booking)["state"], notice(booking)) == ("cancelled", "left_group")


def test_a_deleted_account_gives_back_its_time(region, space):
    vehicle = make_vehicle()
    book(space.station, START, vehicle=vehicle)
    actions.forget_driver(vehicle.owner, now=later(0))
    sweep(1)
    assert offered(answered(region, t=1, stay_s=5 * HOUR)) == space.pk
