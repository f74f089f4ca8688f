"""Turn prices into plans, and keep the best of every plan."""

import math
from collections.abc import Iterator

import numpy as np

from allocation.engine.budget import Budget
from allocation.engine.flow import cheapest_with, flow_work
from allocation.engine.fusion import fuse
from allocation.engine.market import Market, Outcome
from allocation.engine.prices import Prices
from allocation.engine.problem import NONE, Flags, Floats, Ints
from allocation.engine.repair import pass_work, repair, reroute, reselect

ASCENT_SHARE = 0.3
MIN_ASCENT = 10
MAX_ASCENT = 800
FIRST_STEP = 0.1
MAX_ROUNDS = 12
ROUND_STEPS = 20
DIVE_STEPS = (0.04, 0.17)
SURE = 0.95
DOUBTFUL = 0.15
NOISE = 0.4
IN_USE = 1e-3
INHERITED = 0.6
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

    return _dive_repeatedly(prices, budget, Outcome(start.choice, max(start.bound, prices.bound)))


def _dive_repeatedly(prices: Prices, budget: Budget, best: Outcome) -> Outcome:
    market = prices.market
    rng = np.random.default_rng(0)
    dives = last_gain = 0
    while (
        dives - last_gain < PATIENCE
        and not best.is_optimal(market)
        and budget.affords(_finishing_work(market))
    ):
        dives += 1
        # Every third dive is a short one that stays near the best plan.
        inherited, rounds = (0, MAX_ROUNDS) if dives % 3 else (INHERITED, MAX_ROUNDS // 2)
        dropped = (best.choice == NONE) & (rng.random(market.drivers) < inherited)
        for found in _dive(prices, budget, dropped, rounds, rng):
            choice = fuse(market, budget, best.choice, found)
            if market.weight(choice) < market.weight(best.choice):
                best = Outcome(choice, best.bound)
                last_gain = dives
    return best


def _finishing_work(market: Market) -> float:
    """What it takes to get from prices to a plan, and to fuse it."""
    return 2 * flow_work(market, 2 * market.drivers) + 20 * pass_work(market)


def _dive(
    prices: Prices, budget: Budget, dropped: Flags, rounds: int, rng: np.random.Generator
) -> Iterator[Ints]:
    """Give up on the drivers least likely to be served, a few at a time, and let the prices adjust.

    Yields a fair plan every other round, as the last is not the best everywhere.
    """
    market = prices.market
    finishing = _finishing_work(prices.market)
    round_work = (ROUND_STEPS + 3) * prices.queues.work + finishing / 2
    rounds = min(rounds, int((budget.left - finishing) / round_work))
    remaining = np.arange(market.options)
    useful = prices.granted > IN_USE
    step = rng.uniform(*DIVE_STEPS)
    for rounds_left in range(rounds, 0, -1):
        doubtful = _most_doubtful(prices.unserved * ~dropped * (prices.unserved <= SURE), rounds_left, rng)
        dropped = dropped | (prices.unserved > SURE)
        dropped[doubtful] = True
        kept = ~prices.market.barred(dropped) & ~dropped[prices.market.driver]
        if not kept.any() or not budget.affords(finishing + ROUND_STEPS * prices.queues.work):
            break
        budget.charge(8 * pass_work(prices.market))
        prices = prices.only(kept)
        remaining = remaining[kept]
        prices.ascend(budget, ROUND_STEPS, step, step / 2)
        useful[remaining[prices.granted > IN_USE]] = True
        if not len(doubtful):
            break
        if rounds_left % 2 and rounds_left > 1 and budget.affords(2 * finishing):
            yield _round_off(market, budget, np.maximum(prices.unserved, dropped), useful, rng)
    yield _round_off(market, budget, np.maximum(prices.unserved, dropped), useful, rng)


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
