import pytest

from core.errors import Conflict, Invalid
from reservations import actions
from reservations.actions.bookings import FullyBooked, cancel_booking, change_booking
from stations.models import Space, Tariff
from tests.booking import DAY, HOUR, MINUTE, book, is_full, shown
from tests.driving import answered, car_arrives, park, seen
from tests.factories import at, later, make_region, make_space, make_station, make_user, make_vehicle

pytestmark = pytest.mark.django_db


@pytest.fixture
def region():
    return make_region(bookable_share=1)


def add_space(station, **fields):
    return Space.objects.create(station=station, label="B", **fields)


def test_half_of_a_station_rounded_up_may_be_booked():
    station = make_station(make_region(), spaces=3)
    assert [is_full(station, DAY) for _ in range(3)] == [False, False, True]


def test_bookings_of_one_space_are_ten_minutes_apart(region):
    station = make_station(region)
    book(station, DAY)
    assert is_full(station, DAY + 69 * MINUTE) and is_full(station, DAY - 69 * MINUTE)
    assert not is_full(station, DAY + 70 * MINUTE) and not is_full(station, DAY - 70 * MINUTE)


def test_a_booking_makes_way_for_a_car_that_only_its_space_suits(region):
    station = make_station(region, connectors=["type2", "chademo"])
    add_space(station, connectors=["type2"], max_kw=22)
    book(station, DAY)
    assert not is_full(station, DAY, vehicle=make_vehicle(connectors=["chademo"]))
    assert is_full(station, DAY)


def test_a_promise_of_energy_is_not_given_up_for_a_later_booking(region):
    station = make_station(region, connectors=["ccs2"], max_kw=50)
    add_space(station, connectors=["type2"], max_kw=11)
    first = book(station, DAY, vehicle=make_vehicle(connectors=["ccs2", "type2"]), energy_kwh=30)
    assert shown(first)["power_kw"] == 50
    assert is_full(station, DAY, vehicle=make_vehicle(connectors=["ccs2"]))


def test_a_car_cannot_change_spaces_halfway(region):
    station = make_station(region, spaces=2)
    one, other = station.spaces.all()
    for space, start in ((one, DAY), (other, DAY + 2 * HOUR)):
        actions.plan_closure(
            [space.pk], later(start), later(start + HOUR), "Works", now=later(0), actor="staff:1"
        )
    assert is_full(station, DAY, 3 * HOUR)
    assert not is_full(station, DAY, HOUR)


def test_a_booking_comes_after_the_car_that_is_parked_and_after_the_line(region):
    space = make_space(region, occupancy="vacant")
    park(space, stay_s=HOUR)
    assert is_full(space.station, 50 * MINUTE, 10 * MINUTE)
    waiting = answered(region, stay_s=2 * HOUR)
    assert seen(waiting)["waiting"]["line"]["place"] == 1
    assert is_full(space.station, 2 * HOUR)
    assert not is_full(space.station, 4 * HOUR)


def test_a_stranger_who_has_just_parked_leaves_no_room_soon(region):
    space = make_space(region, occupancy="vacant")
    car_arrives(space)
    assert is_full(space.station, 30 * MINUTE)
    assert not is_full(space.station, 8 * HOUR)


@pytest.mark.parametrize("status", ["faulted", "removed"])
def test_a_space_that_its_operator_says_is_unusable_is_not_booked(region, status):
    assert is_full(make_station(region, feed_status=status), DAY)


def test_a_full_station_suggests_times_and_places_that_can_be_booked(region):
    station = make_station(region)
    near = make_station(region, at(300))
    make_station(region, at(5000))
    book(station, DAY)
    with pytest.raises(FullyBooked) as refusal:
        book(station, DAY)
    openings = [(each.station, each.start_at) for each in refusal.value.alternatives]
    assert openings == [
        (station, later(DAY - 75 * MINUTE)),
        (station, later(DAY + 75 * MINUTE)),
        (near, later(DAY)),
    ]
    for where, start_at in openings:
        assert not is_full(where, (start_at - later(0)).total_seconds())


def test_a_place_gets_its_best_station_with_room_within_the_drivers_limits(region):
    nearest, further = make_station(region, at(100)), make_station(region, at(400))
    make_station(region, at(50), tariff=Tariff.objects.create(region=region, name="Dear", per_kwh=2))
    make_station(region, at(900))
    wishes = {"destination": at(0), "max_distance_m": 600, "max_price": 10}
    assert [shown(book(None, DAY, **wishes))["station"]["id"] for _ in range(2)] == [nearest.pk, further.pk]
    with pytest.raises(FullyBooked, match="price limit"):
        book(None, DAY, **wishes)


@pytest.mark.parametrize(
    ("start", "stay_s", "code"),
    [
        (4 * MINUTE, HOUR, "too_soon"),
        (14 * DAY + HOUR, HOUR, "too_far_ahead"),
        (DAY, 16 * HOUR + 1, "bad_length"),
    ],
)
def test_a_time_out_of_bounds_is_refused(region, start, stay_s, code):
    with pytest.raises(Invalid) as refusal:
        book(make_station(region), start, stay_s)
    assert refusal.value.code == code


def test_an_account_has_five_bookings_and_a_car_one_at_a_time(region):
    station, vehicle = make_station(region, spaces=2), make_vehicle()
    first, *_ = [book(station, day * DAY, vehicle=vehicle) for day in range(1, 6)]
    with pytest.raises(Conflict, match="already has a booking"):
        book(station, DAY + MINUTE, vehicle=vehicle)
    with pytest.raises(Conflict, match="at most 5"):
        book(station, 6 * DAY, vehicle=make_vehicle(vehicle.owner))
    cancel_booking(first, now=later(0))
    book(station, 6 * DAY, vehicle=vehicle)


def test_a_change_frees_the_old_time_and_a_refused_one_keeps_it(region):
    station = make_station(region)
    mine = book(station, DAY)
    book(station, DAY + 3 * HOUR)
    with pytest.raises(FullyBooked):
        change_booking(mine, now=later(0), stay_s=3 * HOUR)
    assert is_full(station, DAY - 30 * MINUTE)
    change_booking(mine, now=later(0), start_at=later(DAY + 45 * MINUTE))
    assert not is_full(station, DAY - 30 * MINUTE)


def test_repeated_cancelling_in_the_last_hour_pauses_booking(region):
    station, vehicle = make_station(region), make_vehicle(make_user())
    for minutes_before in (61, 61, 61, 59, 59):
        cancel_booking(book(station, DAY, vehicle=vehicle), now=later(DAY - minutes_before * MINUTE))
    moved = book(station, DAY, vehicle=vehicle)
    change_booking(moved, now=later(DAY - 30 * MINUTE), start_at=later(3 * DAY))
    cancel_booking(moved, now=later(DAY - 29 * MINUTE))
    with pytest.raises(Conflict, match="late cancellations"):
        book(station, 3 * DAY, t=DAY, vehicle=vehicle)
    book(station, 3 * DAY, t=2 * DAY, vehicle=vehicle)
