"""Steering drivers away from stations under pressure, and how little it may ask of them."""

from decimal import Decimal

import pytest

from reservations import actions, forecasts
from reservations.options.forecast import Occupant, PastStay
from reservations.options.pressure import MOST_ASKS, Ask, Site, pressure_by_station
from stations.models import Tariff
from tests.allocation.test_lines import answered, line, occupy
from tests.driving import car_arrives, car_leaves, seen
from tests.factories import CENTRE, at, later, make_region, make_station

HOUR = 3600
LONG = 8 * HOUR


def steady(point, reach_m, cars):
    """Asks that keep this many cars parked for an hour each."""
    return [Ask(point, False, reach_m, (k + 0.5) * HOUR / cars) for k in range(5 * cars)]


def test_drivers_with_a_choice_press_on_a_small_station_no_more_than_on_the_garage_beside_it():
    sites = [Site(1, CENTRE, 20), Site(2, at(200), 380)]
    pressure = pressure_by_station(sites, steady(CENTRE, 500, cars=200), [], HOUR)
    assert pressure == pytest.approx({1: 0.5, 2: 0.5}, abs=0.01)


def test_drivers_with_no_choice_keep_a_station_under_pressure_and_the_others_are_counted_elsewhere():
    sites = [Site(1, CENTRE, 160), Site(2, at(400), 800)]
    asks = steady(CENTRE, 100, cars=240) + steady(CENTRE, 500, cars=240)
    assert pressure_by_station(sites, asks, [], HOUR) == pytest.approx({1: 1.5, 2: 0.3}, abs=0.01)


def test_cars_that_we_did_not_send_press_where_they_are():
    stays = [PastStay(Occupant(10 * HOUR, station=1), None)]
    pressure = pressure_by_station([Site(1, CENTRE, 2), Site(2, at(10), 2)], [], stays, HOUR)
    assert pressure == pytest.approx({1: 0.5, 2: 0}, abs=0.01)


def test_a_city_too_busy_for_the_latest_asks_to_cover_a_stay_is_not_taken_for_a_quiet_one():
    asks = steady(CENTRE, 500, cars=20_000)[:MOST_ASKS]
    assert pressure_by_station([Site(1, CENTRE, 20_000)], asks, [], HOUR) == pytest.approx({1: 1}, abs=0.01)


@pytest.fixture
def region(db):
    return make_region()


@pytest.fixture
def busy(region):
    """Both of its spaces were in use for hours, and one has just come free."""
    station = make_station(region, spaces=2, occupancy="vacant")
    for space in station.spaces.all():
        car_arrives(space, -4 * HOUR)
    car_leaves(station.spaces.first(), -60)
    return station


def offered_station(region, **wishes):
    return seen(answered(region, **wishes))["offer"]["station"]["id"]


def test_a_long_stay_is_steered_away_from_a_busy_stations_last_space(region, busy):
    quiet = make_station(region, at(1500), spaces=2, occupancy="vacant")
    assert offered_station(region, stay_s=LONG) == quiet.pk
    assert offered_station(region, stay_s=300, energy_kwh=1) == busy.pk


def test_nobody_is_steered_over_five_minutes_farther(region, busy):
    make_station(region, at(2000), spaces=2, occupancy="vacant")
    assert offered_station(region, stay_s=LONG) == busy.pk


def test_nobody_is_steered_to_a_much_dearer_space(region, busy):
    dear = Tariff.objects.create(region=region, name="Dear", per_kwh=Decimal("1.5"))
    make_station(region, at(100), spaces=2, occupancy="vacant", tariff=dear)
    assert offered_station(region, stay_s=LONG) == busy.pk


def test_nobody_is_steered_to_a_space_that_leaves_them_short(region, busy):
    make_station(region, at(100), spaces=2, occupancy="vacant", max_kw=2)
    assert offered_station(region, stay_s=LONG, energy_kwh=20) == busy.pk


def test_nobody_is_kept_in_line_beside_a_free_space_for_the_sake_of_others(region, busy):
    full = make_station(region, at(10), spaces=4, occupancy="vacant")
    for space in full.spaces.all():
        occupy(region, space, 500)
    assert offered_station(region, stay_s=LONG) == busy.pk


def test_nobody_is_sent_across_town_from_a_busy_station_where_a_space_is_about_to_come_free(region):
    busy = make_station(region, spaces=2, occupancy="vacant")
    car_arrives(busy.spaces.first(), -4 * HOUR)
    occupy(region, busy.spaces.last(), 60)
    make_station(region, at(2000), spaces=2, occupancy="vacant")
    forecasts._models[region.pk].pressure[busy.pk] = 1.5
    assert line(answered(region, stay_s=LONG))["station"]["id"] == busy.pk


def test_a_region_learns_from_its_requests_which_station_drivers_depend_on(region):
    small = make_station(region, spaces=2, occupancy="vacant")
    garage = make_station(region, at(900), spaces=10, occupancy="vacant")
    for _ in range(4):
        answered(region, max_distance_m=200)
    actions.cancel_request(answered(region, at(900), max_distance_m=200), now=later(0))
    pressure = forecasts.outlook_for(region, [], later(HOUR)).pressure
    assert pressure == pytest.approx({small.pk: 0.47, garage.pk: 0}, abs=0.01)
