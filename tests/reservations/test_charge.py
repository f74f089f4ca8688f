"""The cost's third part, over generated cars and spaces."""

import random
from dataclasses import replace
from decimal import Decimal as D

import numpy as np
import pytest

from allocation.immediate import allocate_at_once
from allocation.planning import plan_decision
from reservations.options import Driver, Resource, feasible_options
from reservations.options.steering import steered_cost
from stations.equipment import listed_kw
from stations.terms import Rates, Terms
from tests.factories import CENTRE, at
from tests.scenes import random_scene, scene_of

CCS = ("ccs2", "type2")
RAPID = {"connectors": CCS, "max_kw": 150}


def quote(car, space):
    scene = scene_of([Driver(CENTRE, **car)], [Resource(1, CENTRE, **space)])
    return scene.quotes(scene.assess([0], [0]))[0]


@pytest.mark.parametrize(
    ("car", "space", "kw"),
    [
        ({"connectors": CCS}, RAPID, 100),
        ({"connectors": CCS, "max_dc_kw": 250}, RAPID, 150),
        ({"connectors": ("type2",)}, RAPID, 11),
        ({"connectors": ("type2",), "max_ac_kw": 43}, RAPID, 22),
        ({"connectors": CCS}, {"connectors": ("type2",), "max_kw": 3.7}, 3.7),
        ({"connectors": CCS, "max_ac_kw": 7}, {"connectors": ("type2",), "max_kw": 22}, 7),
        ({"connectors": CCS}, {"connectors": ("ccs2",)}, 50),
        ({"connectors": ("nacs",)}, {"connectors": ("nacs",), "level": 3}, 100),
        ({"connectors": ("nacs",)}, {"connectors": ("nacs",), "level": 2}, 11),
        ({"connectors": ("type1",)}, {"connectors": ("type1",), "level": 1}, 1.4),
        ({"connectors": ("domestic",)}, {"connectors": ("domestic", "type2"), "max_kw": 22}, 3.7),
        ({"connectors": CCS}, {"max_kw": 75}, 75),
        ({"connectors": ("type2",)}, {"max_kw": 75}, 11),
        ({"connectors": CCS}, {}, 7),
    ],
)
def test_power_is_the_lower_of_the_cars_and_the_plugs_for_that_current(car, space, kw):
    assert quote(car, space).power_kw == kw


def test_a_supercharger_with_no_stated_power_is_listed_at_the_usual_one():
    assert listed_kw(("nacs",), None, "", 3, default_kw=7) == 150


@pytest.mark.parametrize("seed", range(10))
def test_a_dc_charge_takes_as_long_as_stepping_through_it_second_by_second(seed):
    rng = random.Random(seed)
    battery, limit, plug = rng.uniform(30, 100), rng.uniform(50, 250), rng.choice([50, 150, 350])
    wanted, stay_s = rng.uniform(0.1, 1) * battery, rng.choice([600, 1200, 20_000])
    car = {
        "connectors": CCS,
        "battery_kwh": battery,
        "max_dc_kw": limit,
        "energy_kwh": wanted,
        "stay_s": stay_s,
    }
    kwh = seconds = 0
    while kwh < wanted and seconds < stay_s:
        full = min(0.2, 1 - wanted / battery) + kwh / battery
        kwh += min(plug, limit * np.interp(full, [0.5, 1], [1, 0.2])) / 3600
        seconds += 1
    got = quote(car, {"connectors": CCS, "max_kw": plug})
    assert got.energy_kwh == pytest.approx(kwh, abs=0.1)
    assert got.charge_s == pytest.approx(seconds, abs=3)


def test_no_car_is_sold_more_than_its_battery_holds():
    assert quote({"battery_kwh": 12, "energy_kwh": 40}, {"max_kw": 11}).energy_kwh == 12


@pytest.mark.parametrize("seed", range(20))
def test_a_move_never_gives_less_energy_or_a_much_later_finish(seed):
    scene = random_scene(seed, drivers=40, resources=20, holders=1)
    outcome = plan_decision(scene, work=50)
    new = outcome.options.take(np.concatenate((outcome.given, outcome.asked)))
    old = scene.assess(new.driver, scene.holds[new.driver])
    assert len(new)
    assert (new.energy_kwh >= old.energy_kwh).all()
    assert (new.travel_s + new.charge_s <= old.travel_s + old.charge_s + 300).all()


@pytest.mark.parametrize("seed", range(10))
def test_any_space_within_the_limits_costs_at_most_one(seed):
    scene = random_scene(seed, holders=0)
    options = feasible_options(scene)
    assert len(options) and options.cost.max() <= 1 + 1e-9 and steered_cost(scene, options).max() < 1


@pytest.mark.parametrize("seed", range(20))
def test_making_a_free_space_more_powerful_never_makes_a_hurried_drivers_answer_worse(seed):
    rng, town = random.Random(seed), random_scene(seed, holders=0)
    # With a price that changes by the hour, a charge that ends sooner can be dearer.
    places = [
        replace(r, free=1, terms=replace(r.terms, bands=()), max_kw=r.max_kw or 7) for r in town.resources
    ]

    def answer(driver, resources):
        scene = scene_of([driver], resources)
        outcome = allocate_at_once(scene, {})
        return min(steered_cost(scene, outcome.options)[outcome.given], default=1)

    answered = 0
    for driver in town.drivers[:8]:
        hurried, j = replace(driver, stay_s=None, energy_kwh=rng.uniform(5, 25)), rng.randrange(len(places))
        stronger = [
            replace(r, max_kw=r.max_kw * rng.uniform(1, 8)) if k == j else r for k, r in enumerate(places)
        ]
        assert answer(hurried, stronger) <= answer(hurried, places) + 1e-5
        answered += answer(hurried, places) < 1
    assert answered


@pytest.mark.parametrize("seed", range(10))
def test_among_spaces_that_are_alike_the_ranking_is_the_papers(seed):
    rng, town = random.Random(seed), random_scene(seed, holders=0)
    kind = {"connectors": rng.choice([CCS, ("type2",)]), "max_kw": rng.choice([3.7, 22, 150]), "free": 1}
    places = [
        replace(r, terms=Terms(start_fee=D(rng.randrange(500)) / 100, rates=Rates(per_kwh=D("0.05"))), **kind)
        for r in town.resources
    ]
    drivers = [replace(driver, max_price=20) for driver in town.drivers]
    scene = scene_of(drivers, places)
    ours, papers = feasible_options(scene), feasible_options(scene_of(drivers, places, weigh_charge=False))
    assert len(ours) > len(drivers)
    order = np.lexsort((papers.cost, papers.driver))
    assert np.lexsort((ours.cost, ours.driver)).tolist() == order.tolist()


@pytest.mark.parametrize("price_weight", [0, 0.5, 1])
def test_less_energy_is_never_cheaper(price_weight):
    car = {"connectors": CCS, "stay_s": 1800, "price_weight": price_weight, "max_price": 12}
    terms = {"terms": Terms(rates=Rates(per_kwh=D("0.55")))}
    weak, strong = quote(car, terms | {"max_kw": 3.7}), quote(car, terms | RAPID)
    assert weak.price < strong.price and weak.cost > strong.cost


@pytest.mark.parametrize(
    ("car", "slow_at_m", "chosen"),
    [
        ({"connectors": CCS, "stay_s": 8 * 3600}, 500, 1),
        ({"connectors": CCS, "stay_s": 8 * 3600}, 1200, 0),
        ({"connectors": CCS, "stay_s": 1800}, 0, 0),
        ({"connectors": ("type2",)}, 900, 1),
        ({"connectors": ("type2",)}, 1100, 0),
    ],
)
def test_a_rapid_is_left_to_those_who_need_it_where_that_costs_little(car, slow_at_m, chosen):
    spaces = [Resource(1, CENTRE, **RAPID), Resource(2, at(slow_at_m), connectors=("type2",), max_kw=11)]
    outcome = allocate_at_once(scene_of([Driver(CENTRE, **car)], spaces), {})
    assert outcome.options.resource[outcome.given].tolist() == [chosen]
