"""Branching settles tiny problems before the other methods get a turn, so each is also tested alone."""

import sys
import time

import numpy as np
import pytest

from allocation.engine import breaches, compact, milp, solve
from allocation.engine.budget import Budget
from allocation.engine.dive import search
from allocation.engine.flow import cheapest
from allocation.engine.fusion import fuse
from allocation.engine.market import Market, Outcome
from allocation.engine.prices import Prices
from allocation.engine.repair import repair
from benchmarks.problems import KINDS, generate


def plenty():
    return Budget.start(None, 1e6)


def unchanged(market):
    return market.choose(market.held.nonzero()[0])


def choice_of(market, plan):
    return market.choose((market.resource == np.array(plan)[market.driver]).nonzero()[0])


def unfair_flow(market):
    return cheapest(market, plenty(), np.ones(market.options, bool), market.waiting)


@pytest.fixture(scope="module")
def disputed(solved_by_brute_force):
    """The tiny markets in which (13) matters."""
    markets = [(Market.of(problem), plans) for problem, plans in solved_by_brute_force]
    cases = [(market, plans) for market, plans in markets if len(market.grievances(unfair_flow(market)))]
    assert len(cases) > 100
    return cases


def test_repair_makes_a_flow_fair_and_serves_as_many(disputed):
    for market, plans in disputed:
        flow = unfair_flow(market)
        repaired = repair(market, plenty(), flow)
        assert tuple(market.assigned(repaired)) in plans
        assert (repaired >= 0).sum() == (flow >= 0).sum()
        assert tuple(market.assigned(repair(market, Budget.start(None, 0), flow))) in plans


def test_prices_never_bound_above_the_optimum_and_nearly_reach_it(disputed):
    gaps = []
    for market, plans in disputed[:70]:
        prices = Prices(market)
        prices.ascend(plenty(), 100, 0.2, 0.005)
        gaps.append(min(plans.values()) - prices.bound)
    assert min(gaps) >= -1e-9
    assert np.median(gaps) < 0.01


def test_fusing_two_valid_plans_gives_a_valid_plan_no_worse_and_often_better(solved_by_brute_force):
    rng, better = np.random.default_rng(1), 0
    for problem, plans in solved_by_brute_force:
        market = Market.of(problem)
        for pair in rng.choice(list(plans), (3, 2)):
            fused = fuse(market, plenty(), *(choice_of(market, plan) for plan in pair))
            gain = min(plans[tuple(plan)] for plan in pair) - plans[tuple(market.assigned(fused))]
            assert gain > -1e-9
            better += gain > 1e-9
    assert better > 100


def test_diving_from_prices_finds_the_optimum_of_tiny_problems(disputed):
    for market, plans in disputed[:15]:
        outcome = search(market, Budget.start(None, 60), Outcome(unchanged(market), 0))
        assert plans[tuple(market.assigned(outcome.choice))] == pytest.approx(min(plans.values()))


def test_the_compact_model_has_the_optimum_that_brute_force_finds(disputed):
    for market, plans in disputed[:80]:
        answer = compact.answer(milp.Task(market, unchanged(market), np.inf, None))
        assert answer.bound == pytest.approx(min(plans.values()), abs=1e-6)


def test_the_milp_process_finds_and_proves_the_optimum():
    problem = generate(KINDS["paper"])
    market = Market.of(problem)
    outcome = milp.prove(market, plenty(), Outcome(unchanged(market), 0))
    assert breaches(problem, market.assigned(outcome.choice)) == []
    assert outcome.is_optimal(market)
    assert market.objective(outcome.choice) == pytest.approx(solve(problem, work=10_000).objective)


@pytest.mark.parametrize(
    ("command", "warning"),
    [
        ((sys.executable, "-c", "import os; os.kill(os.getpid(), 9)"), "ended with status -9"),
        ((sys.executable, "-c", "raise MemoryError"), "MemoryError"),
        ((sys.executable, "-c", "pass"), "gave no answer"),
        (("/no/such/solver",), "gave no answer"),
    ],
)
def test_a_crash_of_the_milp_solver_leaves_a_valid_plan(monkeypatch, caplog, command, warning):
    monkeypatch.setattr(milp, "COMMAND", command)
    monkeypatch.setattr("allocation.engine.dive.PATIENCE", 1)
    problem = generate(KINDS["district-rush"])
    plan = solve(problem, work=100_000)
    assert warning in caplog.text
    assert breaches(problem, plan.assigned) == []
    assert not plan.optimal
    assert plan.objective < 1.02 * plan.bound


def test_a_milp_solver_that_overruns_is_stopped(monkeypatch):
    monkeypatch.setattr(milp, "COMMAND", (sys.executable, "-c", "import time; time.sleep(3600)"))
    market = Market.of(generate(KINDS["paper"]))
    start = Outcome(unchanged(market), 0)
    assert milp.prove(market, Budget.start(0.1, None), start) is start


@pytest.mark.parametrize("slowdown", [0.5, 1, 5])
@pytest.mark.parametrize("name", ["district-tight", "city-rush"])
def test_the_time_limit_is_used_and_kept_on_a_machine_of_any_speed(monkeypatch, name, slowdown):
    now, charge = [0.0], Budget.charge

    def take_time(budget, units):
        now[0] += units * slowdown / 1000
        charge(budget, units)

    problem, limit = generate(KINDS[name]), 0.4 * slowdown
    monkeypatch.setattr(Budget, "charge", take_time)
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    plan = solve(problem, time_limit=limit)
    assert breaches(problem, plan.assigned) == []
    assert 0.5 * limit < now[0] <= limit
