from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal as D

import numpy as np
import pytest

from reservations.options import (
    Driver,
    Resource,
    Rules,
    explain_waiting,
    feasible_options,
    price_factor,
    search,
)
from reservations.statements import itemise
from stations.terms import Rates, Terms, total
from tests.factories import (
    CENTRE,
    NOW,
    at,
    later,
)
from tests.scenes import random_scene, scene_of

TEN_FOR_A_CHARGE = Terms(rates=Rates(per_kwh=D("0.5")))
A_KILOMETRE_AWAY = Resource(1, at(1000), terms=TEN_FOR_A_CHARGE, connectors=("type2",), max_kw=20)


def pairs_of(options):
    return set(zip(options.driver.tolist(), options.resource.tolist(), strict=True))


def every_pair(scene):
    return scene.assess(
        *np.divmod(np.arange(len(scene.drivers) * len(scene.resources)), len(scene.resources))
    )


@pytest.mark.parametrize(
    ("wishes", "cost"),
    [
        ({"max_price": 20, "max_distance_m": 4000, "price_weight": 0.2}, 0.2 * 0.5 + 0.8 * 0.25),
        ({"max_price": 20, "max_travel_s": 1000}, 0.5 * 0.5 + 0.5 * 0.1),
        ({"destination": at(1000, 300), "near_destination": True, "price_weight": 0}, 300 / 1500),
        ({}, 0.5 * 10 / 100 + 0.5 * 1000 / 10_000),
    ],
)
def test_cost_weighs_price_against_distance_each_as_a_share_of_its_limit(wishes, cost):
    options = feasible_options(scene_of([Driver(CENTRE, **wishes)], [A_KILOMETRE_AWAY]))
    assert options.cost == pytest.approx([cost], abs=1e-4)


def test_a_price_limit_of_zero_admits_only_free_charging():
    free = replace(A_KILOMETRE_AWAY, terms=Terms())
    options = feasible_options(scene_of([Driver(CENTRE, max_price=0)], [A_KILOMETRE_AWAY, free]))
    assert options.resource.tolist() == [1]
    assert options.cost == pytest.approx([0.05], abs=1e-4)


@pytest.mark.parametrize(
    ("wishes", "space", "code", "suggestion"),
    [
        ({"connectors": ("chademo",)}, {}, "no_fitting_space", None),
        ({"size": "van"}, {}, "no_fitting_space", None),
        ({"accessible": True}, {}, "no_fitting_space", {"accessible": False}),
        ({"accessible": True, "size": "van"}, {}, "no_fitting_space", None),
        ({"min_kw": 50}, {}, "power_limit", {"min_kw": None}),
        ({"station": 2}, {}, "station_limit", {"station": None}),
        ({}, {"accessible": True}, "no_fitting_space", None),
        ({"refused": frozenset([0])}, {}, "no_fitting_space", None),
        ({"range_m": 900}, {}, "out_of_range", None),
        ({"max_distance_m": 50_000}, {"point": at(12_100)}, "too_far", None),
        ({}, {"closed": ((later(3600), later(7200)),)}, "closed", None),
        ({}, {"closed": ((NOW, later(150)),)}, "closed", None),
        ({"declined": frozenset([0])}, {}, "declined", {"reconsider_declined": True}),
        ({"max_price": 9.99}, {}, "price_limit", {"max_price": "10.00"}),
        ({"max_distance_m": 900}, {}, "distance_limit", {"max_distance_m": 1000}),
        ({"max_travel_s": 90}, {}, "travel_limit", {"max_travel_s": 120}),
        ({"max_price": 1, "max_distance_m": 0}, {}, "limits", {"max_price": "10.00", "max_distance_m": 1000}),
    ],
)
def test_each_rule_keeps_a_driver_from_a_space_and_says_so(wishes, space, code, suggestion):
    assert len(feasible_options(scene_of([Driver(CENTRE)], [A_KILOMETRE_AWAY]))) == 1
    scene = scene_of([Driver(CENTRE, **wishes)], [replace(A_KILOMETRE_AWAY, **space)])
    assert len(feasible_options(scene)) == 0
    assert explain_waiting(scene, np.array([0]), np.array([0])) == {0: (code, suggestion)}


def test_a_station_that_opens_before_the_driver_arrives_is_an_option():
    assert (
        len(
            feasible_options(
                scene_of([Driver(CENTRE)], [replace(A_KILOMETRE_AWAY, closed=((NOW, later(90)),))])
            )
        )
        == 1
    )


def test_the_suggestion_is_the_smallest_stretch_of_one_limit():
    near_but_dear = replace(A_KILOMETRE_AWAY, point=at(500))
    free_but_far = replace(A_KILOMETRE_AWAY, point=at(1090), terms=Terms())
    for max_price, expected in [(5, {"max_distance_m": 1100}), (9.5, {"max_price": "10.00"})]:
        scene = scene_of(
            [Driver(CENTRE, max_price=max_price, max_distance_m=1000)], [near_but_dear, free_but_far]
        )
        assert explain_waiting(scene, np.array([0]), np.array([0, 1]))[0].suggestion == expected


@pytest.mark.parametrize("seed", range(10))
def test_applying_a_suggestion_makes_a_free_space_feasible(seed):
    scene = random_scene(seed, holders=0)
    reasons = explain_waiting(scene, np.arange(len(scene.drivers)), np.flatnonzero(scene.free))
    advised = {i: reason.suggestion for i, reason in reasons.items() if reason.suggestion}
    assert advised
    assert not set(advised) & set(feasible_options(scene).driver.tolist())
    for i, suggestion in advised.items():
        driver = replace(scene.drivers[i], **{name: float(value) for name, value in suggestion.items()})
        assert len(feasible_options(scene_of([driver], scene.resources)))


@pytest.mark.parametrize(
    "now", [NOW, datetime(2026, 3, 28, 22, tzinfo=UTC), datetime(2026, 10, 24, 23, tzinfo=UTC)]
)
@pytest.mark.parametrize("seed", range(4))
def test_the_price_that_is_weighed_is_the_price_that_is_quoted(seed, now):
    scene = random_scene(seed, drivers=15, resources=8, now=now)
    money = {
        "currency": ["EUR", "JPY", "KWD"][seed % 3],
        "tax_percent": D("8.875"),
        "tax_included": seed == 0,
    }
    resources = [replace(resource, terms=replace(resource.terms, **money)) for resource in scene.resources]
    scene = scene_of(scene.drivers, resources, now)
    pairs = every_pair(scene)
    for i, quote in zip(pairs.driver, scene.quotes(pairs), strict=True):
        assert quote.price == float(total(itemise(quote, scene.drivers[i].reserved_since, now)))


@pytest.mark.parametrize("seed", range(3))
def test_the_spatial_index_finds_exactly_the_feasible_pairs(seed):
    scene = random_scene(seed, drivers=700, resources=100, holders=0)
    pairs = every_pair(scene)
    assert pairs_of(feasible_options(scene)) == pairs_of(
        pairs.take(pairs.feasible & (scene.free[pairs.resource] > 0))
    )


@pytest.mark.parametrize("min_gain", [0, 0.05])
def test_a_holders_options_are_exactly_the_feasible_resources_that_gain_enough(min_gain):
    scene = random_scene(1, drivers=400, resources=100, holders=1, min_gain=min_gain, approach_radius_m=0)
    pairs = every_pair(scene)
    stays = pairs.resource == scene.holds[pairs.driver]
    own = pairs.take(stays).take(pairs.driver)
    gains = (own.cost - pairs.cost) / (1 - own.missed) >= min_gain
    gains &= (pairs.energy_kwh >= own.energy_kwh) & (
        pairs.travel_s + pairs.charge_s <= own.travel_s + own.charge_s + 300
    )
    obtainable = (scene.free[pairs.resource] > 0) | np.isin(pairs.resource, scene.holds)
    assert pairs_of(feasible_options(scene)) == pairs_of(
        pairs.take(stays | (pairs.feasible & gains & obtainable))
    )


def test_when_options_are_too_many_only_each_resources_farthest_candidates_are_cut(monkeypatch):
    scene = random_scene(1, drivers=900, resources=20, holders=0)
    whole = feasible_options(scene)
    monkeypatch.setattr(search, "MAX_OPTIONS", 500)
    kept = feasible_options(scene)
    assert 0 < len(kept) < len(whole)
    for j in set(whole.resource.tolist()):
        times = np.sort(kept.travel_s[kept.resource == j])
        assert times.tolist() == np.sort(whole.travel_s[whole.resource == j])[: len(times)].tolist()
        assert len(times) >= min(search.MIN_CANDIDATES, (whole.resource == j).sum())


def test_the_held_space_is_costed_at_its_fixed_tariff_and_stays_an_option_past_the_limits():
    holder = Driver(CENTRE, max_distance_m=100, max_price=5, holds=0, held_terms=Terms())
    options = feasible_options(scene_of([holder], [replace(A_KILOMETRE_AWAY, free=0)]))
    assert (options.resource.tolist(), options.price.tolist()) == ([0], [0])
    assert options.cost[0] > 1


def test_occupancy_pricing_stays_within_the_citys_bounds_and_is_off_by_default():
    rules = Rules(empty_price_factor=0.82, full_price_factor=1.49)
    assert [str(price_factor(rules, busy)) for busy in (0, 0.5, 1)] == ["0.82", "1.15", "1.49"]
    assert {price_factor(Rules(), busy) for busy in (0, 0.5, 1)} == {1}
