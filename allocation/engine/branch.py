"""Branch and bound on flows: quick to prove the optimum when few drivers are in dispute."""

import heapq
import itertools

import numpy as np

from allocation.engine.budget import Budget
from allocation.engine.flow import cheapest, flow_work
from allocation.engine.market import Market, Outcome
from allocation.engine.problem import Flags, Ints
from allocation.engine.repair import pass_work, repair

MAX_BRANCHES = 400
REPAIR_EVERY = 8


def branch(market: Market, budget: Budget, relaxed: Ints, best: Ints) -> Outcome:
    """Improve on the fair plan `best`, starting from the unfair flow `relaxed`.

    The driver with most grievances is either served, or unserved with every farther claim barred.
    The lightest open branch goes first, so its weight is the bound.
    """
    order = itertools.count()
    lightest = market.weight(best)
    everything = np.ones(market.options, bool)
    frontier = [(market.weight(relaxed), next(order), relaxed, everything, market.waiting)]
    for step in range(MAX_BRANCHES):
        if not frontier or frontier[0][0] >= lightest:
            break
        if not budget.affords(2 * flow_work(market, market.options)):
            break
        _, _, unfair, allowed, optional = heapq.heappop(frontier)
        budget.charge(3 * pass_work(market))
        fair = [repair(market, budget, unfair)] if step % REPAIR_EVERY == REPAIR_EVERY - 1 else []
        for child in _children(market, unfair, allowed, optional):
            choice = cheapest(market, budget, *child)
            if choice is None or (weight := market.weight(choice)) >= lightest:
                continue
            if len(market.grievances(choice)):
                heapq.heappush(frontier, (weight, next(order), choice, *child))
            else:
                fair.append(choice)
        if fair:
            best = min(best, *fair, key=market.weight)
            lightest = market.weight(best)
    return Outcome(best, market.floor(min(lightest, frontier[0][0]) if frontier else lightest))


def _children(market: Market, unfair: Ints, allowed: Flags, optional: Flags) -> list[tuple[Flags, Flags]]:
    driver = np.bincount(market.driver[market.grievances(unfair)]).argmax()
    alone = np.arange(market.drivers) == driver
    return [
        (allowed, optional & ~alone),
        (allowed & ~market.barred(alone) & (market.driver != driver), optional),
    ]
