"""When parked cars are expected to leave: from history, and from what their chargers say."""

from decimal import Decimal

import numpy as np
import pytest

from reservations import actions
from reservations.forecasts import cars_in
from reservations.models import Stay
from reservations.options.forecast import Basis, Occupant, PastStay, StayModel, learn
from tests.driving import car_arrives, park
from tests.factories import NOW, later, make_region, make_space

WINDOW = np.array([0.1, 0.5, 0.9])


def ended(lengths_s, **known):
    return [PastStay(Occupant(length_s, **known), 60) for length_s in lengths_s]


@pytest.mark.parametrize("parked_s", [0, 3000])
def test_a_learned_window_holds_four_in_five_of_the_cars_that_are_still_there(parked_s):
    past, coming = np.random.default_rng(1).gamma(3, 1000, (2, 3000))
    earliest, _, latest = learn(ended(past)).remaining_s(Occupant(parked_s), WINDOW)
    remaining = coming[coming > parked_s] - parked_s
    assert np.mean((earliest <= remaining) & (remaining <= latest)) == pytest.approx(0.8, abs=0.03)


def test_each_kind_of_space_and_time_of_day_is_learned_apart():
    model = learn(ended([3600] * 200, hour=10) + ended([36_000] * 200, hour=22) + ended([900] * 200, dc=True))
    cars = [Occupant(0, hour=11), Occupant(0, hour=23), Occupant(0, dc=True, hour=11)]
    assert [model.remaining_s(car, WINDOW)[1] for car in cars] == pytest.approx([3600, 36_000, 900])


def test_a_commuters_garage_and_a_supermarket_are_learned_apart_and_a_new_station_is_like_both():
    model = learn(ended([30_000] * 200, station=1) + ended([1800] * 200, station=2))
    garage, supermarket, new = (model.remaining_s(Occupant(0, station=pk), WINDOW) for pk in (1, 2, 3))
    assert garage == pytest.approx([30_000] * 3)
    assert supermarket == pytest.approx([1800] * 3)
    assert new[[0, 2]] == pytest.approx([1800, 30_000])


def test_a_region_learns_that_its_drivers_stay_longer_than_they_say_but_not_from_one():
    car = Occupant(0, Basis.NAMED, 1000)
    stays = ended([7200] * 200, basis=Basis.NAMED, expected_s=3600)
    assert learn(stays[:1]).remaining_s(car, WINDOW)[1] == pytest.approx(1000, rel=0.03)
    assert learn(stays).remaining_s(car, WINDOW)[1] == pytest.approx(2000)


@pytest.mark.parametrize("parked_s", [-600, 0, 1, 3600, 10**5, 10**7])
@pytest.mark.parametrize("basis", Basis)
def test_a_window_is_in_order_and_in_the_future_however_long_the_car_has_been_there(basis, parked_s):
    car = Occupant(parked_s, basis, 1 if basis is Basis.NOTHING else 3600)
    earliest, expected, latest = StayModel().remaining_s(car, WINDOW)
    assert max(0, -parked_s) < earliest < expected < latest < np.inf


@pytest.fixture
def post(db):
    return make_space(make_region(), occupancy="vacant")


@pytest.fixture
def rapid(db):
    return make_space(make_region(), occupancy="vacant", connectors=["ccs2"], max_kw=150)


def charger_says(space, t, power_kw=None, soc_percent=None, paused_by=""):
    actions.record_charge_progress(
        space.pk,
        power_kw=power_kw,
        soc_percent=soc_percent,
        paused_by=paused_by,
        now=later(t),
        actor="device:a",
    )


def expected(space, t=700):
    car = cars_in(space.station.region, [space.pk], later(t))[space.pk]
    return car.basis, round(car.expected_s)


def test_the_meter_corrects_the_quote_and_a_finished_charge_corrects_the_meter(post):
    driver = park(post, energy_kwh=22)
    assert expected(post) == (Basis.CHARGE, 3600)
    actions.record_energy(driver, Decimal(2), now=later(600), actor="device:a")
    charger_says(post, 600, power_kw=10)
    assert expected(post) == (Basis.CHARGE, 600 + 7200)
    charger_says(post, 650, paused_by="car")
    assert expected(post) == (Basis.CHARGE, 650)


def test_a_named_stay_outranks_the_meter(post):
    park(post, stay_s=9000)
    charger_says(post, 600, power_kw=10, soc_percent=80)
    assert expected(post) == (Basis.NAMED, 9000)


def test_a_strangers_battery_tells_when_they_leave_a_rapid_but_not_a_slow_post(post, rapid):
    for space in (post, rapid):
        car_arrives(space)
        charger_says(space, 600, power_kw=60, soc_percent=35)
    assert (expected(rapid), expected(post)[0]) == ((Basis.CHARGE, 600 + 1800), Basis.NOTHING)


@pytest.mark.parametrize(
    ("reports", "charged_at_s"),
    [
        ([{"power_kw": 0.1}, {"power_kw": 0}], 0),
        ([{"power_kw": 11}, {"paused_by": "car"}], 60),
        ([{"power_kw": 1, "soc_percent": 100}], 0),
        ([{"power_kw": 0, "paused_by": "charger"}], None),
        ([{"power_kw": 0}, {"power_kw": 7}], None),
        ([{"soc_percent": 60}], None),
    ],
)
def test_a_car_is_charged_from_when_it_first_wanted_no_more(post, reports, charged_at_s):
    car_arrives(post)
    for number, report in enumerate(reports):
        charger_says(post, 60 * number, **report)
    assert Stay.objects.get().charged_at == (None if charged_at_s is None else later(charged_at_s))


def test_a_report_about_an_empty_space_changes_nothing(post):
    actions.record_charge_progress(
        post.pk, power_kw=0, soc_percent=None, paused_by="", now=NOW, actor="device:a"
    )
    assert not Stay.objects.exists()
