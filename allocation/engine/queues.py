"""Each resource's own best choice of drivers, for all resources at once.

A resource grants up to its capacity of the options in its queue. It earns a profit on each, and pays a
toll for every claim up to the farthest that it grants, because (13) needs those drivers served somewhere.
"""

from dataclasses import dataclass

import numpy as np

from allocation.engine.market import Market
from allocation.engine.problem import Flags, Ints


@dataclass(frozen=True, eq=False)
class Grants:
    earnings: int
    slots: Ints
    """The granted slots, among some heads."""
    tolled: Flags


class Queues:
    """The queues laid end to end as *slots*, the largest capacity first.

    A queue is a head (granting nothing), the options of reserved drivers, then the claims by travel time.
    Each queue is lifted above all that the earlier ones can earn, so one running maximum serves them all.
    """

    def __init__(self, market: Market, top_profit: int) -> None:
        capacity = np.minimum(market.capacity, np.bincount(market.resource, minlength=market.resources))
        key = (market.resource - capacity[market.resource] * market.resources) * 2 + market.claim
        order = np.argsort(key, kind="stable")
        resource = market.resource[order]
        first = np.diff(resource, prepend=-1) != 0
        capacity = capacity[resource[first]]

        self.size = market.options + len(capacity)
        self.slot = np.empty(market.options, np.int64)
        self.slot[order] = np.arange(market.options) + np.cumsum(first)
        self.heads = self.slot[order[first]] - 1
        self.ends = np.append(self.heads[1:], self.size)
        self.lengths = self.ends - self.heads
        self.lift = (np.cumsum(capacity) - capacity) * (top_profit + 1)
        self.base = np.repeat(self.lift, self.lengths)
        self.index = np.arange(self.size)
        # Level n holds the queues that can grant more than n options.
        self.levels = np.searchsorted(-capacity, -np.arange(1, capacity.max())).tolist()
        self.nearer = self._last_nearer(market)
        steps = int(self.ends[np.array(self.levels, int) - 1].sum())
        self.work = 0.07 + 0.01 * len(self.levels) + 2.2e-5 * self.size + 3e-6 * steps

    def spread(self, values: np.ndarray, at_heads: float = 0) -> np.ndarray:
        """Values by option, rearranged by slot."""
        slots = np.full(self.size, at_heads, values.dtype)
        slots[self.slot] = values
        return slots

    def _last_nearer(self, market: Market) -> Ints:
        """Per slot: the last one before its group of equal travel times, among which (13) sets no order."""
        travel = self.spread(np.where(market.claim, market.travel, np.nan), np.nan)
        starts = np.append(True, travel[1:] != travel[:-1])
        return np.maximum(np.maximum.accumulate(self.index * starts) - 1, 0)

    def grant(self, profit: Ints, toll: Ints) -> Grants:
        """A dynamic programme over the number of options granted. Both arguments are by slot."""
        earlier, tables = self._best_before(profit)
        paid = np.cumsum(toll)
        value = profit - toll
        value -= paid.take(self.nearer)
        value += np.repeat(paid[self.heads], self.lengths)
        value[1:] += earlier[:-1]
        value[self.heads] = self.lift
        np.maximum.accumulate(value, out=value)
        best = value[self.ends - 1]
        last = np.searchsorted(value, best)

        tolled = self.index <= np.repeat(self.nearer[last], self.lengths)
        tolled[last] = True
        slots = [last]
        for count, table in zip(reversed(self.levels), reversed(tables), strict=True):
            last = last.copy()
            last[:count] = np.searchsorted(table, table[np.maximum(last[:count] - 1, self.heads[:count])])
            slots.append(last[:count])
        return Grants(int((best - self.lift).sum()), np.concatenate(slots), tolled)

    def _best_before(self, profit: Ints) -> tuple[Ints, list[Ints]]:
        """The most that all grants but the last can earn up to each slot, and the table of each level."""
        previous = self.base
        tables = []
        finished = []
        for count in self.levels:
            end = self.ends[count - 1]
            finished.append(previous[end:])
            table = np.empty(end, np.int64)
            np.add(previous[: end - 1], profit[1:end], out=table[1:])
            table[self.heads[:count]] = self.lift[:count]
            previous = np.maximum.accumulate(table, out=table)
            tables.append(table)
        return np.concatenate((previous, *reversed(finished))), tables
