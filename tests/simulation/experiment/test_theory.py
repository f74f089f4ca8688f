from dataclasses import replace
from math import factorial

import numpy as np
import pytest

from simulation.experiment import runs
from simulation.experiment.cars import Fate
from simulation.experiment.scenario import POLICIES, USUAL_POLICIES, load, parse
from simulation.experiment.study import estimate
from simulation.experiment.supply import town_of

PAPER = replace(load("paper")[0].scenario, duration_s=900, warm_up_s=0)
UNRULY = replace(
    PAPER,
    drivers=replace(
        PAPER.drivers,
        app_share=0.7,
        auto_accept_share=0.5,
        declined_move_share=0.3,
        no_show_share=0.1,
        intruder_share=0.8,
    ),
)


def played(scenario, policy, load, seed=1):
    town, people = runs.cast(runs.Stage(scenario, town_of(scenario)), load, seed)
    return runs.play(scenario, town, people, policy)


def erlang_b(spaces, offered):
    terms = [offered**k / factorial(k) for k in range(spaces + 1)]
    return terms[-1] / sum(terms)


@pytest.mark.parametrize(
    ("policy", "drivers", "within"),
    [(p, 6000, 0.025) for p in ("no_guidance", "guidance", "reservation")] + [("allocation", 1200, 0.055)],
)
def test_with_no_travel_and_no_patience_the_share_turned_away_is_erlangs(policy, drivers, within):
    spaces, offered, stay_s = 4, 4, 20
    (variant,) = parse(
        {
            "duration_s": drivers * stay_s / offered,
            "loads": [offered / spaces],
            "supply": {"square_m": 1, "count": 1, "spaces": spaces},
            "demand": {"profile": "flat", "mean_stay_s": stay_s, "stays": "exponential"},
            # Allocation's drivers must stay for one decision.
            "drivers": {"patience_s": 1 if policy == "allocation" else 0, "glance_s": 1000},
            "rules": {"speed_mps": 1e6, "tau_s": 1, "approach_radius_m": 0},
        }
    )
    metrics = runs.measure(played(variant.scenario, policy, 1.0), 1.0).metrics
    blocked = erlang_b(spaces, offered)
    assert metrics["gave_up"] == pytest.approx(blocked, abs=within)
    assert metrics["occupancy"] == pytest.approx(offered * (1 - blocked) / spaces, abs=within)


@pytest.mark.parametrize("policy", USUAL_POLICIES)
def test_the_number_searching_and_the_number_parked_obey_littles_law(policy):
    scenario = replace(PAPER, duration_s=1500)
    town, people = runs.cast(runs.Stage(scenario, town_of(scenario)), 1.5, 1)
    world = runs.World(scenario, town, [person for person in people if person.asks_s < 900])
    samples = []
    world.every(
        0.5, lambda: samples.append((sum(len(b.searching) for b in world.behaviours), sum(world.parked)))
    )
    runs.run_policy(world, policy)
    searching, parked = np.mean(samples, axis=0)

    rate = len(world.cars) / 1500
    assert searching == pytest.approx(
        rate * np.mean([car.ended_s - car.person.asks_s for car in world.cars]), rel=0.01
    )
    stays_s = [min(car.true_stay_s, 1500 - car.ended_s) * (car.fate is Fate.PARKED) for car in world.cars]
    assert parked == pytest.approx(rate * np.mean(stays_s), rel=0.01)
    assert world.tally.metrics()["occupancy"] == pytest.approx(parked / 30, rel=0.01)


@pytest.mark.parametrize("policy", POLICIES)
def test_every_driver_and_every_hold_is_accounted_for(policy):
    scenario = replace(UNRULY, duration_s=2500)
    town, people = runs.cast(runs.Stage(scenario, town_of(scenario)), 2.0, 3)
    early = [person for person in people if person.asks_s < 1200]
    world = runs.play(scenario, town, early, policy)
    result = runs.measure(world, 2.0)
    drivers = result.drivers
    assert drivers["searching"] == 0
    assert drivers["parked"] + drivers["gave_up"] + drivers["no_show"] == drivers["asked"] == len(early)
    assert drivers["no_show"] == sum(person.no_show for person in early) > 0
    assert not any(world.holders)
    reserves = policy in ("reservation", "paper", "allocation")
    assert (result.metrics["broken"] > 0, result.metrics["reserved"] > 0) == (reserves, reserves)
    assert (result.metrics["moves"] > 0) == (policy in ("paper", "allocation"))
    for car in world.cars:
        assert not (car.person.declines_moves and car.moves)
        if car.fate is Fate.PARKED:
            assert car.choice.price <= car.person.wishes.max_price + 1e-9
            assert car.choice.drive_m <= car.person.wishes.max_distance_m


def test_a_seed_gives_the_same_drivers_whatever_the_rules_and_the_same_result_each_time():
    stage = runs.Stage(UNRULY, town_of(UNRULY))
    other = replace(UNRULY, rules=replace(UNRULY.rules, tau_s=60))
    assert (
        runs.cast(stage, 1, 5)[1]
        == runs.cast(runs.Stage(other, town_of(other)), 1, 5)[1]
        != runs.cast(stage, 1, 6)[1]
    )
    assert runs.run(stage, "allocation", 1.5, 5) == runs.run(stage, "allocation", 1.5, 5)


def test_with_nobody_on_the_app_every_policy_is_no_guidance():
    scenario = replace(PAPER, drivers=replace(PAPER.drivers, app_share=0))
    first, *others = (runs.measure(played(scenario, policy, 1.5), 1.5) for policy in POLICIES)
    assert first.drivers["parked"] and others == [first] * len(others)


def test_read_literally_the_papers_price_leaves_one_driver_in_five_able_to_pay():
    scenario = replace(PAPER, duration_s=60_000)
    people = runs.cast(runs.Stage(scenario, town_of(scenario)), 1, 1)[1]
    assert np.mean([1 + p.wishes.stay_s <= p.wishes.max_price for p in people]) == pytest.approx(
        0.19, abs=0.015
    )


def test_intervals_follow_students_t():
    assert estimate([1, 2, 3, None]) == {"mean": 2, "ci95": pytest.approx(4.303 / 3**0.5, abs=1e-3)}
    assert estimate([1]) == {"mean": 1, "ci95": None}


def test_the_search_time_of_all_lies_between_those_with_the_app_and_those_without():
    scenario = replace(PAPER, duration_s=2000, drivers=replace(PAPER.drivers, app_share=0.5))
    found = runs.run(runs.Stage(scenario, town_of(scenario, [])), "guidance", 1, seed=1).metrics
    assert found["search_time_with_app"] < found["search_time"] < found["search_time_without_app"]
