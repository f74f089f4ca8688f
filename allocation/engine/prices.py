"""A Lagrangian relaxation of (P) that keeps (11) and (13) exact within each resource.

Two families of constraints are priced instead of enforced:

- a driver is served once or is unserved, (9) and (10), at the driver's *worth*;
- a driver whom a resource reaches past is served, at that claim's *toll*.

Any worths, with any tolls that are not negative, give a lower bound, and it is computed in whole numbers.
Subgradient steps raise it. The running averages of the relaxed answers approach a fractional plan.
"""

import math

import numpy as np

from allocation.engine.budget import Budget
from allocation.engine.market import HEAVIEST_COST, Market
from allocation.engine.problem import UNSERVED_COST, Flags, Floats
from allocation.engine.queues import Queues

UNIT = 2**30
TOP_WORTH = 64
FIRST_WORTH = 0.8
MOMENTUM = 0.8
TOLL_PACE = 0.3


class Prices:
    """Arrays by driver have one entry more, for the heads of the queues."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self.queues = queues = Queues(market, TOP_WORTH * UNIT)
        self._driver = queues.spread(market.driver, market.drivers)
        self._cost = queues.spread((np.minimum(market.cost, HEAVIEST_COST) * UNIT).astype(np.int64))
        self._claim = queues.spread(market.claim)
        self._waiting = np.append(market.waiting, False)

        self._worth = np.full(market.drivers + 1, FIRST_WORTH)
        self._worth_drift = np.zeros(market.drivers + 1)
        self._toll = np.zeros(queues.size, np.float32)
        self._toll_drift = np.zeros(queues.size, np.float32)
        self._unserved = np.zeros(market.drivers + 1)
        self._granted = np.zeros(queues.size, np.float32)
        self.bound = -math.inf

    @property
    def unserved(self) -> Floats:
        """Per driver: how often they have gone unserved lately, from 0 to 1."""
        return self._unserved[:-1]

    @property
    def granted(self) -> Floats:
        """Per option: how often it has been granted lately, from 0 to 1."""
        return self._granted[self.queues.slot].astype(np.float64)

    def only(self, options: Flags) -> "Prices":
        """These prices, carried over to a market with fewer options."""
        narrow = Prices(self.market.only(options))
        kept = self.queues.slot[options]
        narrow._toll = narrow.queues.spread(self._toll[kept])
        narrow._granted = narrow.queues.spread(self._granted[kept])
        narrow._unserved = self._unserved.copy()
        narrow._worth_drift = self._worth_drift.copy()
        # A driver who tends to go unserved should not seem worth serving just because a toll is gone.
        lost = self.queues.slot[~options]
        refund = np.bincount(self._driver[lost], self._toll[lost], len(self._worth))
        narrow._worth = self._worth - refund * (self._unserved > 0.5)
        return narrow

    def ascend(self, budget: Budget, steps: int, first: float, last: float) -> None:
        """Take steps whose size shrinks from `first` to `last`."""
        memory = max(0.05, min(1, 2.5 / steps))
        for size in np.geomspace(first, last, steps).tolist():
            if not budget.affords(self.queues.work):
                return
            budget.charge(self.queues.work)
            self._step(size, memory)

    def _step(self, size: float, memory: float) -> None:
        worth = (self._worth * UNIT).astype(np.int64)
        toll = (self._toll * UNIT).astype(np.int64)
        grants = self.queues.grant(worth.take(self._driver) - self._cost, toll)
        net = worth.copy()
        np.subtract.at(net, self._driver, toll)
        unserved = self._waiting & (net > UNSERVED_COST * UNIT)
        net[unserved] = UNSERVED_COST * UNIT
        self.bound = max(self.bound, (int(net[:-1].sum()) - grants.earnings) / UNIT)

        self._unserved += memory * (unserved - self._unserved)
        self._granted *= 1 - memory
        self._granted[grants.slots] += memory

        served = ~unserved
        shortfall = served - np.bincount(self._driver[grants.slots], minlength=len(served))
        self._worth_drift += (1 - MOMENTUM) * (shortfall - self._worth_drift)
        self._worth = np.clip(self._worth + size * self._worth_drift, 0, TOP_WORTH)
        self._toll_drift *= MOMENTUM
        self._toll_drift += (
            grants.tolled.view(np.int8) - served.view(np.int8).take(self._driver)
        ) * self._claim
        self._toll += (size * TOLL_PACE * (1 - MOMENTUM)) * self._toll_drift
        np.maximum(self._toll, 0, out=self._toll)
