"""Two claims on a station's last space. Each control runs the same pair with the guards off."""

from contextlib import contextmanager

import pytest
from django.db import IntegrityError, connection

from reservations.actions.bookings import FullyBooked
from reservations.models import Booking, Hold
from tests.booking import HOUR, book, breaches
from tests.driving import ask, decide, free_at_once
from tests.factories import make_region, make_station, make_vehicle
from tests.promise import racing
from tests.promise.racing import race, without

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def station():
    return make_station(make_region())


def booking(station):
    vehicle = make_vehicle()
    return lambda: book(station, HOUR, vehicle=vehicle)


def claims_on_the_space():
    return Booking.objects.filter(state="booked").count() + Hold.objects.live().count()


@contextmanager
def exclusion_constraint():
    (constraint,) = Booking._meta.constraints
    with connection.schema_editor() as editor:
        editor.remove_constraint(Booking, constraint)
    try:
        yield
    finally:
        Booking.objects.all().delete()
        with connection.schema_editor() as editor:
            editor.add_constraint(Booking, constraint)


def test_two_bookings_never_share_the_last_space(station):
    _, second = race(booking(station), booking(station))
    assert isinstance(second, FullyBooked)
    assert (claims_on_the_space(), breaches()) == (1, [])


def test_without_the_locks_the_constraint_stops_the_second_booking(station):
    with without(racing.row_locks), pytest.raises(IntegrityError, match="one_booking_per_space"):
        race(booking(station), booking(station))
    assert claims_on_the_space() == 1


def test_without_either_guard_both_get_it_and_the_audit_says_so(station):
    with without(racing.row_locks, exclusion_constraint):
        race(booking(station), booking(station))
        assert claims_on_the_space() == 2
        assert [breach.split(":")[0] for breach in breaches()] == ["overbooked"]


def contest(station, serve, order):
    ask(stay_s=3 * HOUR)
    if order == "booking first":
        race(booking(station), lambda: serve(station.region))
    else:
        race(lambda: serve(station.region), booking(station), stop=order)


ORDERS = pytest.mark.parametrize(
    ("serve", "order"),
    [(decide, "solve"), (decide, "commit"), (free_at_once, "commit"), (free_at_once, "booking first")],
)


@ORDERS
def test_a_booking_and_a_live_request_never_share_the_last_space(station, serve, order):
    contest(station, serve, order)
    assert (claims_on_the_space(), breaches()) == (1, [])


@ORDERS
def test_without_the_guards_they_do(station, serve, order):
    with without(racing.row_locks, racing.recheck):
        contest(station, serve, order)
    assert claims_on_the_space() == 2
