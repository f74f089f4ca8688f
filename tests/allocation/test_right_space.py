"""What a driver who comes for a charge would expect, on the live system."""

import pytest

from core.errors import Invalid
from reservations import actions
from reservations.alternatives import alternatives
from reservations.audit import Audit
from reservations.models import Request
from stations.models import Space, Tariff
from tests.driving import ask, car_arrives, decide, decline, drive, free_at_once, held, offered, reserve, seen
from tests.factories import CENTRE, at, later, make_region, make_space, make_station, make_vehicle

pytestmark = pytest.mark.django_db

CCS = ["ccs2", "type2"]
RAPID = {"connectors": CCS, "max_kw": 150}
SLOW = {"max_kw": 3.7}


@pytest.fixture
def region():
    region = make_region()
    region.default_tariff = Tariff.objects.create(region=region, per_kwh="0.50", per_overstay_minute="0.125")
    region.save()
    return region


def car(connectors=CCS, **fields):
    return make_vehicle(connectors=connectors, **{"max_ac_kw": None, **fields})


def answered(region, position=CENTRE, t=0, vehicle=None, **wishes):
    """Asks, and runs the task that asking queues. There is no periodic decision."""
    driver = ask(position, t, vehicle or car(), **wishes)
    free_at_once(region, t=t)
    return driver


def test_a_driver_who_wants_40_kwh_gets_the_rapid_500_m_away_at_once(region):
    make_space(region, **SLOW)
    rapid = make_space(region, at(500), **RAPID)
    offer = seen(answered(region, energy_kwh=40))["offer"]
    assert (offer["space"]["id"], offer["power_kw"], offer["energy_kwh"]) == (rapid.pk, 100, 40)
    assert (round(offer["charge_s"] / 60), offer["price"], offer["overstay_per_minute"]) == (
        31,
        "20.00",
        "0.125",
    )


def test_a_short_stay_at_a_rapid_is_not_improved_to_a_slow_post(region):
    rapid = make_space(region, at(500), **RAPID)
    driver = reserve(region, vehicle=car(), stay_s=1800, auto_accept=True, price_weight=1)
    make_space(region, at(1500), tariff=Tariff.objects.create(region=region), **SLOW)
    decide(region, 15)
    assert (held(driver), offered(driver)) == (rapid.pk, None)


def test_a_move_that_has_come_to_charge_less_is_refused_on_acceptance(region):
    old = make_space(region, at(4000), max_kw=11)
    driver = reserve(region, stay_s=3600, energy_kwh=11)
    better = make_space(region, at(100), max_kw=11)
    decide(region, 15)
    Space.objects.filter(pk=better.pk).update(max_kw=10.5)
    with pytest.raises(Exception, match="no longer better"):
        actions.accept_offer(driver, seen(driver)["offer"]["id"], now=later(16))
    assert held(driver) == old.pk


@pytest.mark.parametrize("slow_first", [True, False])
@pytest.mark.parametrize(
    ("connectors", "wishes", "kw"),
    [(CCS, {}, 150), (CCS, {"stay_s": 8 * 3600}, 11), (["type2"], {}, 11)],
    ids=["in a hurry", "a long stay", "a car that takes no DC"],
)
def test_at_a_station_with_slow_and_rapid_spaces_each_gets_what_they_need(
    region, slow_first, connectors, wishes, kw
):
    station = make_station(region, spaces=2, max_kw=11)
    station.spaces.filter(label="2" if slow_first else "1").update(**RAPID)
    assert seen(answered(region, vehicle=car(connectors), **wishes))["offer"]["space"]["max_kw"] == kw


def test_a_type_2_car_is_quoted_the_power_of_a_rapids_ac_lead(region):
    make_space(region, **RAPID)
    offer = seen(answered(region, vehicle=car(["type2"]), energy_kwh=22))["offer"]
    assert (offer["power_kw"], offer["charge_s"], offer["stay_s"]) == (11, 7200, 7200)


@pytest.mark.parametrize("other_rapid", [True, False])
def test_a_driver_who_loses_a_rapid_gets_another_nearby_before_a_slow_post_next_door(region, other_rapid):
    station = make_station(region, at(1000), spaces=2, occupancy="vacant", **SLOW)
    station.spaces.filter(label="1").update(**RAPID)
    driver = reserve(region, vehicle=car(), auto_accept=True)
    other = make_space(region, at(1400), in_service=other_rapid, **RAPID)
    car_arrives(station.spaces.get(label="1"), 5)
    free_at_once(region, t=5)
    assert held(driver) == (other.pk if other_rapid else station.spaces.get(label="2").pk)
    assert list(Audit().breaches()) == []


def test_a_least_power_is_a_limit(region):
    make_space(region, max_kw=22)
    driver = answered(region, min_kw=50, stay_s=8 * 3600)
    assert seen(driver)["waiting"]["suggestion"] == {"min_kw": None}
    supercharger = make_space(region, at(900), connectors=["ccs2"], max_kw=None, level=3)
    free_at_once(region, supercharger, t=5)
    assert offered(driver) == supercharger.pk


def test_a_named_station_is_a_limit(region):
    make_space(region)
    named, full = make_space(region, at(3000)), make_space(region, at(900), occupancy="occupied")
    assert offered(answered(region, station=named.station_id)) == named.pk
    driver = answered(region, station=full.station_id)
    decide(region)
    assert seen(driver)["waiting"]["suggestion"] == {"station": None}
    with pytest.raises(Invalid, match="no such station"):
        ask(station=make_station(region, public=False).pk)


@pytest.fixture
def neighbour():
    neighbour = make_region()
    neighbour.default_tariff = Tariff.objects.create(region=neighbour, per_kwh="0.70")
    neighbour.save()
    return neighbour


def test_a_driver_near_a_border_is_offered_a_space_across_it_at_its_tariff(region, neighbour):
    make_space(region, occupancy="occupied")
    across = make_station(neighbour, at(600), spaces=4)
    driver = answered(region, energy_kwh=10)
    free_at_once(neighbour)
    request = seen(driver)
    assert (request["offer"]["station"]["id"], request["offer"]["price"]) == (across.pk, "7.00")
    assert request["region"]["slug"] == neighbour.slug
    assert list(Audit().breaches()) == []


def test_a_space_that_comes_free_across_the_border_is_found_by_the_next_decision(region, neighbour):
    make_space(region, occupancy="occupied")
    driver = answered(region)
    across = make_space(neighbour, at(600))
    decide(region, 15)
    free_at_once(neighbour, t=15)
    assert offered(driver) == across.pk


@pytest.mark.parametrize(("max_price", "passes"), [(None, True), (30, False)])
def test_a_price_limit_is_not_carried_into_another_currency(region, max_price, passes):
    make_space(region, occupancy="occupied")
    abroad = make_region(currency="CHF")
    make_space(abroad, at(600))
    driver = answered(region, max_price=max_price)
    assert (Request.objects.get(pk=driver).region == abroad) == passes


def test_a_driver_who_needs_an_accessible_space_gets_a_suggestion_that_works(region):
    ordinary = make_space(region)
    driver = answered(region, accessible=True, max_distance_m=1000)
    assert seen(driver)["waiting"]["suggestion"] == {"accessible": False}
    make_space(region, at(1500), accessible=True)
    decide(region, 15)
    assert seen(driver)["waiting"]["suggestion"] == {"max_distance_m": 1950}
    actions.change_limits(driver, accessible=False, now=later(16))
    free_at_once(region, t=16)
    assert offered(driver) == ordinary.pk


def test_asking_and_changing_the_limits_each_queue_an_answer(
    region, monkeypatch, django_capture_on_commit_callbacks
):
    make_space(region)
    queued = []
    monkeypatch.setattr("allocation.receivers.allocate.apply_async", lambda args, **_: queued.append(args))
    with django_capture_on_commit_callbacks(execute=True):
        actions.change_limits(ask(), now=later(1), max_distance_m=50)
    assert queued == [(region.pk, [])] * 2


def test_a_new_driver_does_not_take_a_space_from_a_nearer_one_who_waits(region):
    space = make_space(region, at(20_000))
    waiting = answered(region, at(100))
    drive(waiting, at(19_900), 900)
    newcomer = answered(region, at(19_000), 901)
    assert (offered(waiting), offered(newcomer)) == (space.pk, None)


def test_a_space_beyond_the_nearest_stations_is_found_if_it_is_the_only_one_that_fits(region, monkeypatch):
    monkeypatch.setattr("reservations.nearby.NEAREST", 2)
    for k in range(3):
        make_space(region, at(k), connectors=["type1"])
    fitting = make_space(region, at(2000))
    assert offered(answered(region)) == fitting.pk


def test_a_declined_offer_is_followed_by_the_next_best_at_once(region):
    make_space(region)
    second = make_space(region, at(500))
    driver = answered(region)
    decline(driver, 2)
    free_at_once(region, t=2)
    assert offered(driver) == second.pk


def test_a_driver_compares_five_alternatives_and_takes_one(region):
    spaces = [make_space(region, at(300 * k), **RAPID) for k in range(7)]
    driver = answered(region)
    options = alternatives(Request.objects.get(pk=driver), later(1))
    assert [option["station"]["id"] for option in options] == [space.station_id for space in spaces[:5]]
    assert (options[2]["price"], options[2]["power_kw"], options[2]["wait_s"]) == ("10.00", 100, 0)
    actions.change_limits(driver, station=spaces[2].station_id, now=later(2))
    free_at_once(region, spaces[0], t=2)
    assert offered(driver) == spaces[2].pk
    assert list(Audit().breaches()) == []
