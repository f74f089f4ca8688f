"""Turn prices into plans, and keep the best of every plan."""

import math

import numpy as np

from allocation.engine.budget import Budget
from allocation.engine.flow import cheapest_with, flow_work
from allocation.engine.fusion import fuse
from allocation.engine.market import Market, Outcome
from allocation.engine.prices import Prices
from allocation.engine.problem import Flags, Floats, Ints
from allocation.engine.repair import pass_work, repair, reroute, reselect

ASCENT_SHARE = 0.3
MIN_ASCENT, MAX_ASCENT = 10, 800
FIRST_STEP = 0.1
MAX_ROUNDS = 12
ROUND_STEPS = 20
DIVE_STEPS = (0.04, 0.17)
SURE, DOUBTFUL = 0.95, 0.15
NOISE = 0.4
IN_USE = 1e-3
PATIENCE = 60
MAX_STEP_WORK = 250
"""A step's tables take memory in proportion to its work: about 0.7 GiB at this much."""


def search(market: Market, budget: Budget, start: Outcome) -> Outcome:
    """Raise the bound, then dive from the prices again and again until that stops paying."""
    if not budget.affords(MIN_ASCENT * 3 * pass_work(market) + _finishing_work(market)):
        return start
    prices = Prices(market)
    budget.charge(5 * pass_work(market))
    steps = min(int(ASCENT_SHARE * budget.left / prices.queues.work), MAX_ASCENT)
    if steps < MIN_ASCENT or prices.queues.work > MAX_STEP_WORK:
        return start
    prices.ascend(budget, steps, FIRST_STEP, FIRST_STEP * (MIN_ASCENT / steps) ** 0.9)

    best, rng, idle = Outcome(start.choice, max(start.bound, prices.bound)), np.random.default_rng(0), 0
    while idle < PATIENCE and not best.is_optimal(market) and budget.affords(_finishing_work(market)):
        choice = fuse(market, budget, best.choice, _dive(prices, budget, rng))
        idle = 0 if market.weight(choice) < market.weight(best.choice) else idle + 1
        best = Outcome(choice, best.bound)
    return best


def _finishing_work(market: Market) -> float:
    """What it takes to get from prices to a plan, and to fuse it."""
    return 2 * flow_work(market, 2 * market.drivers) + 20 * pass_work(market)


def _dive(prices: Prices, budget: Budget, rng: np.random.Generator) -> Ints:
    """Give up on the drivers least likely to be served, a few at a time, and let the prices adjust."""
    market = prices.market
    spare = budget.left - 1.5 * _finishing_work(market)
    rounds = min(MAX_ROUNDS, int(spare / ((ROUND_STEPS + 3) * prices.queues.work)))
    remaining = np.arange(market.options)
    dropped = np.zeros(market.drivers, bool)
    useful = prices.granted > IN_USE
    step = rng.uniform(*DIVE_STEPS)
    for rounds_left in range(rounds, 0, -1):
        if not budget.affords(_finishing_work(market) + ROUND_STEPS * prices.queues.work):
            break
        dropped |= prices.unserved > SURE
        doubtful = _most_doubtful(prices.unserved * ~dropped, rounds_left, rng)
        dropped[doubtful] = True
        kept = ~prices.market.barred(dropped) & ~dropped[prices.market.driver]
        if not kept.any():
            break
        budget.charge(8 * pass_work(prices.market))
        prices, remaining = prices.only(kept), remaining[kept]
        prices.ascend(budget, ROUND_STEPS, step, step / 2)
        useful[remaining[prices.granted > IN_USE]] = True
        if not len(doubtful):
            break
    return _round_off(market, budget, np.maximum(prices.unserved, dropped), useful, rng)


def _most_doubtful(unserved: Floats, rounds_left: int, rng: np.random.Generator) -> Ints:
    doubtful = (unserved > DOUBTFUL).nonzero()[0]
    score = unserved[doubtful] + NOISE * rng.random(len(doubtful))
    return doubtful[np.argsort(-score, kind="stable")[: math.ceil(len(doubtful) / (rounds_left + 1))]]


def _round_off(
    market: Market, budget: Budget, unserved: Floats, useful: Flags, rng: np.random.Generator
) -> Ints:
    """A fair plan close to the fractional one. Only the options that it uses go into the flows."""
    dropped = unserved > rng.uniform(0.4, 0.7)
    penalty = market.weights[-1] * (1 + 2 * (1 - unserved) * ~dropped)
    choice = cheapest_with(market, budget, useful & ~market.barred(dropped), penalty.astype(np.int64))
    choice = reroute(market, budget, repair(market, budget, choice), useful | market.held)
    return reselect(market, budget, choice, useful | market.held)
