from dataclasses import replace

import numpy as np
import pytest

from allocation import planning
from allocation.engine import Plan
from allocation.planning import plan_decision
from allocation.recheck import surviving
from reservations.options import Driver, Resource
from tests.factories import (
    CENTRE,
    at,
)
from tests.scenes import random_scene, scene_of


def assert_keeps_the_promise(scene, options, given, asked, free, rivals, vacates):
    cost = {(i, j): c for i, j, c in zip(options.driver, options.resource, options.cost, strict=True)}
    missed = dict(zip(cost, options.missed, strict=True))
    moved = np.concatenate((given, asked))
    assert len(set(options.driver[moved])) == len(moved)
    left = free.copy()
    np.subtract.at(left, options.resource[asked], 1)
    assert (left >= 0).all(), "a space was offered before it was free"
    for row in moved:
        i, j = options.driver[row], options.resource[row]
        if scene.holds[i] >= 0:
            own = i, scene.holds[i]
            assert cost[i, j] <= cost[own] - scene.rules.min_gain * (1 - missed[own]) + 1e-12
    served = set(options.driver[given])
    for row in given:
        i, j = options.driver[row], options.resource[row]
        left[j] -= 1
        if scene.holds[i] >= 0:
            left[scene.holds[i]] += vacates[i]
            assert scene.drivers[i].auto_accept and scene.drivers[i].attentive
            assert not scene.resources[j].charger_holds
        else:
            nearer = options.driver[(options.resource == j) & (options.travel_s < options.travel_s[row])]
            assert set(nearer) & rivals <= served
    assert (left >= 0).all()


@pytest.mark.parametrize("seed", range(40))
def test_whatever_goes_stale_during_a_solve_the_rest_of_the_plan_keeps_the_promise(seed):
    scene, rng = random_scene(seed, drivers=40, holders=0.5), np.random.default_rng(seed)
    outcome = plan_decision(scene, work=100)
    waiting = set(np.flatnonzero(scene.holds < 0))
    nobody, everybody = np.zeros(40, dtype=bool), np.ones(40, dtype=bool)
    assert len(outcome.given)
    assert_keeps_the_promise(
        scene, outcome.options, outcome.given, outcome.asked, scene.free, waiting, everybody
    )
    given, asked = surviving(scene, outcome, nobody, everybody, scene.free)
    assert (set(given), set(asked)) == (set(outcome.given), set(outcome.asked))

    changed, vacates = rng.random(40) < 0.1, rng.random(40) < 0.9
    free = np.maximum(scene.free - (rng.random(12) < 0.2), 0)
    given, asked = surviving(scene, outcome, changed, vacates, free)
    assert not changed[outcome.options.driver[np.concatenate((given, asked))]].any()
    assert_keeps_the_promise(
        scene, outcome.options, given, asked, free, waiting - set(np.flatnonzero(changed)), vacates
    )


def test_a_plan_that_breaks_a_rule_is_replaced_by_keeping_every_reservation(monkeypatch, caplog):
    monkeypatch.setattr(planning, "solve", lambda problem, **_: Plan(np.array([0, 0]), 0, 0, True))
    outcome = plan_decision(scene_of([Driver(CENTRE), Driver(at(10))], [Resource(1, at(500))]), work=100)
    assert (len(outcome.given), outcome.plan.objective, outcome.plan.optimal) == (0, 2, False)
    assert "discarded" in caplog.text


def test_with_an_entry_limit_the_emptiest_battery_enters_first():
    drivers = [Driver(at(400)), Driver(CENTRE, range_m=5000)]
    for entry_limit, winner in [(0, 0), (1, 1)]:
        outcome = plan_decision(scene_of(drivers, [Resource(1, at(500))], entry_limit=entry_limit), work=100)
        assert outcome.options.driver[outcome.given].tolist() == [winner]


def test_a_space_that_a_move_vacates_is_kept_from_others_while_a_displaced_driver_could_use_it():
    resources = [Resource(1, at(3000), free=0), Resource(2, at(200))]
    mover, other = Driver(CENTRE, holds=0, auto_accept=True), Driver(at(3100), max_distance_m=500)
    for displaced, served in [([], {0, 1}), ([replace(other, displaced=True)], {0})]:
        outcome = plan_decision(scene_of([mover, other, *displaced], resources), work=100)
        assert set(outcome.options.driver[outcome.given]) == served
