"""What a driver cannot shake off by cancelling, by another copy of their car, or by a new account."""

import pytest
from django.db import IntegrityError

from accounts.models import User
from core.errors import Conflict
from reservations import actions, no_shows
from reservations.deadlines import sweep
from reservations.models import CarryOver, Request, Vehicle
from tests.driving import ask, car_arrives, car_leaves, decide, held, offered, reserve, seen
from tests.factories import at, later, make_region, make_space, make_station, make_user, make_vehicle

pytestmark = pytest.mark.django_db

DAY = 86_400


@pytest.fixture
def region():
    return make_region()


@pytest.fixture
def spaces(region):
    return list(make_station(region, spaces=3, occupancy="vacant").spaces.all())


@pytest.fixture
def car():
    return make_vehicle(User.objects.create_user("ada@example.org"), plate="B-EV 123")


def last_deadline_s(driver):
    """Says "I am still coming" at each deadline, for as long as that works."""
    while True:
        t = (Request.objects.get(pk=driver).holds.last().expires_at - later(0)).total_seconds()
        try:
            actions.extend_reservation(driver, now=later(t - 1))
        except Conflict:
            return t


def hold_and_cancel(region, vehicle, start, end):
    actions.cancel_request(reserve(region, t=start, vehicle=vehicle), now=later(end))


def fail_to_come(region, vehicle, t):
    reserve(region, t=t, vehicle=vehicle)
    sweep(later(t + 200))
    sweep(later(t + 300))


def sign_up_again(vehicle, t, email="ada@example.org"):
    actions.forget_driver(vehicle.owner, now=later(t))
    vehicle.owner.delete()
    return make_vehicle(User.objects.create_user(email, joined_at=later(t)))


@pytest.mark.parametrize(("asks_at", "left_s"), [(1800, 900), (2400, 1500), (3600, 2700)])
def test_time_held_carries_over_a_cancellation_and_wears_off(region, spaces, car, asks_at, left_s):
    hold_and_cancel(region, car, 0, 1800)
    assert last_deadline_s(reserve(region, t=asks_at, vehicle=car)) == asks_at + left_s


@pytest.mark.parametrize("trick", ["another car", "a new account", "a check-in with no car"])
def test_time_held_is_not_shaken_off(region, spaces, car, trick):
    first = reserve(region, vehicle=car)
    if trick == "a new account":
        car = sign_up_again(car, 1800)
    elif trick == "another car":
        actions.cancel_request(first, now=later(1800))
        car = make_vehicle(car.owner)
    else:
        actions.check_in(first, now=later(1799))
        actions.finish_stay(first, now=later(1800))
    assert last_deadline_s(reserve(region, t=1800, vehicle=car)) == 2700


def test_asking_again_and_again_cannot_keep_a_space(region, spaces, car):
    for start in range(0, 3001, 250):
        hold_and_cancel(region, car, start, start + 250)
    with pytest.raises(Conflict, match="may ask again in 5 min") as refused:
        ask(t=3250, vehicle=car)
    assert refused.value.code == "held_too_long"
    assert held(reserve(region, t=3500, vehicle=car))


def test_sitting_on_an_offer_counts_too(region, spaces, car):
    driver = ask(vehicle=car)
    decide(region)
    actions.cancel_request(driver, now=later(40))
    assert last_deadline_s(reserve(region, t=40, vehicle=car)) == 2700


def test_calling_a_space_taken_starts_the_clock_afresh_only_once(region, spaces, car):
    driver = reserve(region, vehicle=car)
    for t in (1000, 2000):
        actions.report_taken(driver, now=later(t))
    assert last_deadline_s(driver) == 1000 + 2700


def test_a_driver_who_lost_45_minutes_in_a_jam_gets_a_space_that_is_near(region, spaces, car):
    hold_and_cancel(region, car, 0, 2700)
    driver = ask(at(4000), 2700, vehicle=car)
    decide(region, 2700)
    assert (offered(driver), seen(driver)["waiting"]["code"]) == (None, "too_far")
    actions.report_position(driver, at(500), now=later(2900))
    decide(region, 2900)
    assert offered(driver)


@pytest.mark.parametrize("ending", ["parked", "staff cancelled"])
def test_an_honest_driver_starts_with_the_whole_time(region, spaces, car, ending):
    first = reserve(region, vehicle=car)
    if ending == "parked":
        car_arrives(spaces[0], 1790)
        car_leaves(spaces[0], 1800)
    else:
        actions.cancel_request(first, now=later(1800), actor="staff:1")
    assert last_deadline_s(reserve(region, t=1800, vehicle=car)) == 1800 + 2700


def test_in_a_fleet_each_car_answers_for_itself(region, spaces, car):
    reserve(region, vehicle=make_vehicle(car.owner))
    hold_and_cancel(region, car, 0, 1800)
    assert last_deadline_s(reserve(region, t=1800, vehicle=make_vehicle(car.owner))) == 1800 + 2700
    assert last_deadline_s(reserve(region, t=1800, vehicle=car)) == 2700


@pytest.mark.parametrize("email", ["ada@example.org", "ADA+again@Example.org"])
def test_a_pause_outlasts_the_account_and_its_hash_does_not_outlast_the_pause(region, spaces, car, email):
    for t in (0, 1000, 2000):
        fail_to_come(region, car, t)
    car = sign_up_again(car, 5000, email)
    assert car.owner.paused_until == later(2300 + DAY)
    with pytest.raises(Conflict, match="repeated no-shows"):
        ask(t=5000, vehicle=car)
    assert "ada" not in str(list(CarryOver.objects.values_list())).replace(CarryOver.objects.get().digest, "")
    for t, kept in [(2299 + DAY, 1), (2300 + DAY, 0)]:
        no_shows.forget_expired(later(t))
        assert CarryOver.objects.count() == kept
    assert ask(t=2300 + DAY, vehicle=car)


def test_deleting_the_account_after_each_no_show_does_not_avoid_the_pause(region, spaces, car):
    for t in (0, 1000, 2000):
        fail_to_come(region, car, t)
        car = sign_up_again(car, t + 400)
    assert car.owner.paused_until == later(2300 + DAY)


def test_nothing_is_kept_of_a_driver_with_nothing_against_them(region, car):
    make_space(region)
    fail_to_come(region, car, 0)
    assert sign_up_again(car, 1000).owner.paused_until is None
    assert not CarryOver.objects.exists()


def test_a_pause_does_not_pass_to_someone_else_with_the_same_plate(region, spaces, car):
    for t in (0, 1000, 2000):
        fail_to_come(region, car, t)
    buyer = sign_up_again(car, 2400, "ben@example.org").owner
    assert held(reserve(region, t=2400, vehicle=make_vehicle(buyer, plate="B-EV 123")))


@pytest.mark.parametrize("plate", ["B-EV 123", "bev123", "b.ev_123", "\uff22\uff25\uff36\u200b123"])
def test_one_plate_is_one_car_however_it_is_written(region, spaces, car, plate):
    first = ask(vehicle=car)
    copy = make_vehicle(car.owner, plate=plate)
    with pytest.raises(Conflict, match="same plate"):
        ask(vehicle=copy)
    actions.cancel_request(first, now=later(1))
    assert Request.objects.get().plate_key == ""
    assert ask(t=1, vehicle=copy)


@pytest.mark.parametrize(("one", "other"), [("MÜ-A 1", "MU-A 1"), ("京A12345", "沪A12345"), ("-", "?")])
def test_plates_that_differ_are_different_cars(spaces, one, other):
    owner = make_user()
    assert ask(vehicle=make_vehicle(owner, plate=one)) != ask(vehicle=make_vehicle(owner, plate=other))


def test_entering_someone_elses_plate_does_not_lock_them_out(spaces, car):
    assert ask(vehicle=make_vehicle(plate=car.plate)) != ask(vehicle=car)


@pytest.mark.parametrize("change", ["the plate was edited", "the request is from before the upgrade"])
def test_a_live_request_still_counts_for_its_plate(spaces, car, change):
    ask(vehicle=car)
    Vehicle.objects.update(plate="X") if "edited" in change else Request.objects.update(plate_key="")
    with pytest.raises(Conflict, match="same plate"):
        ask(vehicle=make_vehicle(car.owner, plate="bev123"))


def test_a_constraint_stands_behind_the_check_of_the_plate(spaces, car):
    ask(vehicle=car)
    second = ask(vehicle=make_vehicle(car.owner))
    with pytest.raises(IntegrityError, match="one_live_request_per_plate"):
        Request.objects.filter(pk=second).update(plate_key="bev123")
