"""The weights of many pairs at once, from the labels."""

from typing import NamedTuple

import numpy as np

from stations.geo import Floats
from stations.streets.contraction import Arcs
from stations.streets.labels import Index, Labels, Side
from stations.streets.ragged import offsets
from stations.streets.roads import Indices
from stations.streets.weights import unpack

# Rounding, and the few metres that a car may back up at a junction, must not hide a local path.
REACH_SLACK_M = 20


class Ends(NamedTuple):
    """For each position, the two junctions at the ends of its link, and the weight of the way there."""

    junctions: Indices
    weights: Floats
    away_m: Floats


class Hubs:
    """The merged labels of each position's two junctions, as rows padded to one length."""

    def __init__(self, labels: Labels, ends: Ends) -> None:
        position, end = np.nonzero(np.isfinite(ends.weights))
        entries = labels.through(Arcs(position, ends.junctions[position, end], ends.weights[position, end]))
        self.counts = np.bincount(entries.tails, minlength=len(ends.weights))
        places = entries.tails, np.arange(len(entries.tails)) - offsets(self.counts)[entries.tails]
        shape = len(self.counts), self.counts.max(initial=1)
        self.hubs, self.weights = np.zeros(shape, dtype=np.intp), np.full(shape, np.inf)
        self.hubs[places], self.weights[places] = entries.heads, entries.weights
        self.reach_m = np.zeros(len(self.counts))
        np.maximum.at(self.reach_m, entries.tails, unpack(entries.weights)[1])

    def row(self, position: int) -> tuple[Indices, Floats]:
        count = self.counts[position]
        return self.hubs[position, :count], self.weights[position, :count]

    def lightest(self, positions: Indices, onward: Floats) -> Floats:
        """For each position, the least sum of its weight to a hub and that hub's weight onward."""
        totals = onward.take(self.hubs.take(positions, axis=0), mode="clip")
        totals += self.weights.take(positions, axis=0)
        return totals.min(axis=1)


class Labelled:
    def __init__(self, side: Side, ends: Ends) -> None:
        self.gates, self.local = Hubs(side.gates, ends), Hubs(side.local, ends)
        self.reach_m = self.local.reach_m + ends.away_m + REACH_SLACK_M


class Lookup:
    """Weights between one position of the `few` and any of the `many`, in either direction of travel.

    Its memory is one row over the core and one over the junctions, however many positions there are.
    """

    def __init__(self, index: Index, many: Ends, few: Ends, towards_few: bool) -> None:
        sides = (index.outward, index.inward) if towards_few else (index.inward, index.outward)
        self._many, self._few = Labelled(sides[0], many), Labelled(sides[1], few)
        self._table = index.table.T if towards_few else index.table
        self._scratch = np.full(len(index.outward.local.first), np.inf)

    def weights(self, one: int, others: Indices, straight_m: Floats) -> Floats:
        gates, weights = self._few.gates.row(one)
        over_core = self._table[gates]
        over_core += weights[:, None]
        best = self._many.gates.lightest(others, over_core.min(axis=0))
        close = np.flatnonzero(straight_m <= self._many.reach_m[others] + self._few.reach_m[one])
        if len(close):
            hubs, weights = self._few.local.row(one)
            self._scratch[hubs] = weights
            best[close] = np.minimum(best[close], self._many.local.lightest(others[close], self._scratch))
            self._scratch[hubs] = np.inf
        return best
