"""The order in which the methods are tried. Each leaves a valid plan for the next to improve."""

import functools
import importlib
import math

import numpy as np

from allocation.engine import milp
from allocation.engine.branch import branch
from allocation.engine.budget import Budget
from allocation.engine.dive import search
from allocation.engine.flow import cheapest_with, flow_work
from allocation.engine.market import Market, Outcome
from allocation.engine.parts import disputed_parts
from allocation.engine.problem import NONE, UNSERVED_COST, Ints, Plan, Problem
from allocation.engine.repair import favourites, fill, pass_work, repair, reroute, reselect, settle
from allocation.engine.validation import validate

DEFAULT_TIME_LIMIT = 5.0
MAX_DRIVERS_IN_DISPUTE = 30
"""Past this, branching on flows does not finish."""
BRANCH_SHARE = 0.5


@functools.cache
def warm_up() -> None:
    """Load the solvers. Otherwise the first `solve` does so, before its clock starts."""
    for module in (
        "ortools.graph.python.min_cost_flow",
        "ortools.graph.python.max_flow",
        "scipy.sparse.csgraph",
    ):
        importlib.import_module(module)


def solve(problem: Problem, *, time_limit: float | None = None, work: int | None = None) -> Plan:
    """The best plan found within `time_limit` seconds and `work` units, or 5 s if neither is given.

    A unit of work takes about a millisecond. With `work` alone, the same problem gives the same plan.
    Raises `InvalidProblem` if the arrays are inconsistent.
    """
    if any(limit is not None and not 0 <= limit < math.inf for limit in (time_limit, work)):
        raise ValueError("time_limit and work must be finite and not negative")
    warm_up()
    budget = Budget.start(DEFAULT_TIME_LIMIT if time_limit is None and work is None else time_limit, work)
    validate(problem)
    budget.charge(0.03 + 0.00003 * len(problem.cost))
    sorting_work = 0.03 + 0.0002 * len(problem.cost)
    if not budget.affords(sorting_work):
        return _unchanged(problem)
    market = Market.of(problem)
    budget.charge(sorting_work)
    outcome = _solve(market, budget)
    objective = market.objective(outcome.choice)
    optimal = outcome.is_optimal(market)
    return Plan(market.assigned(outcome.choice), objective, objective if optimal else outcome.bound, optimal)


def _unchanged(problem: Problem) -> Plan:
    """Keep every reservation and serve nobody new, which is always valid."""
    present = np.full(len(problem.holds), UNSERVED_COST)
    held = problem.resource == problem.holds[problem.driver]
    present[problem.driver[held]] = problem.cost[held]
    lowest = present.copy()
    np.minimum.at(lowest, problem.driver, problem.cost)
    objective = float(present.sum())
    bound = float(lowest.sum())
    return Plan(problem.holds.copy(), objective, bound, objective == bound)


def _solve(market: Market, budget: Budget) -> Outcome:
    wished = market.choose(favourites(market, np.arange(market.options)))
    wished[market.waiting & (market.weights[wished] > market.weights[-1])] = NONE
    budget.charge(2 * pass_work(market))
    if (market.spare(wished) >= 0).all():
        relaxed = wished
    elif budget.affords(flow_work(market, market.options) + 20 * pass_work(market)):
        everything = np.ones(market.options, bool)
        relaxed = cheapest_with(market, budget, everything, np.full(market.drivers, market.weights[-1]))
    else:
        kept = market.choose(market.held.nonzero()[0])
        return Outcome(fill(market, budget, kept), market.floor(market.weight(wished)))
    grievances = market.grievances(relaxed)
    if not len(grievances):
        return Outcome(relaxed, market.floor(market.weight(relaxed)))
    return _make_fair(market, budget, relaxed, grievances)


def _make_fair(market: Market, budget: Budget, relaxed: Ints, grievances: Ints) -> Outcome:
    """Work on the parts where the flow is unfair. Everywhere else it is already optimal."""
    choice = repair(market, budget, relaxed)
    bound = market.floor(market.weight(relaxed))
    settling_work = flow_work(market, 2 * market.drivers) + 15 * pass_work(market)
    splitting_work = 15 * pass_work(market)
    if budget.affords(settling_work + splitting_work):
        parts = disputed_parts(market, grievances)
        budget.charge(splitting_work)
        searching = budget.keeping(settling_work)
        options_left = sum(part.market.options for part in parts)
        for part in parts:
            if not searching.left:
                break
            share = searching.share(part.market.options / options_left)
            options_left -= part.market.options
            unfair = part.read(relaxed)
            outcome = _solve_part(part.market, share, unfair, part.read(choice))
            part.write(choice, outcome.choice)
            bound += max(0, outcome.bound - part.market.objective(unfair))
    return Outcome(settle(market, budget, choice), bound)


def _solve_part(market: Market, budget: Budget, relaxed: Ints, repaired: Ints) -> Outcome:
    best = Outcome(repaired, market.floor(market.weight(relaxed)))
    if len(np.unique(market.driver[market.grievances(relaxed)])) <= MAX_DRIVERS_IN_DISPUTE:
        best = branch(market, budget.share(BRANCH_SHARE), relaxed, repaired)
    if not best.is_optimal(market):
        best = search(market, budget.keeping(flow_work(market, market.options // 2)), best)
    if not best.is_optimal(market):
        everything = np.ones(market.options, bool)
        choice = reselect(market, budget, reroute(market, budget, best.choice, everything), everything)
        best = Outcome(choice, best.bound)
    if not best.is_optimal(market) and milp.is_worthwhile(market, budget):
        best = milp.prove(market, budget, best)
    return best
