"""The weights of many pairs at once, from the labels."""

from typing import NamedTuple

import numpy as np

from stations.geo import Floats
from stations.streets.contraction import Arcs
from stations.streets.labels import Index, Labels
from stations.streets.ragged import offsets, spread
from stations.streets.roads import Indices


class Ends(NamedTuple):
    """For each position, the two junctions at the ends of its link, and the weight of the way there."""

    junctions: Indices
    weights: Floats

    def hubs(self, labels: Labels) -> tuple[Arcs, Indices]:
        """Arcs from each position to the hubs of both its junctions, and where each position's begin."""
        position, end = np.nonzero(np.isfinite(self.weights))
        arcs = labels.through(Arcs(position, self.junctions[position, end], self.weights[position, end]))
        return arcs, offsets(np.bincount(arcs.tails, minlength=len(self.weights)))

    def hubs_of_one(self, position: int, labels: Labels) -> tuple[Indices, Floats]:
        """The hubs of both its junctions, of which some may be the same, and the weights of the ways there."""
        junctions = self.junctions[position]
        (weight, other_weight) = self.weights[position].tolist()
        starts = labels.first[junctions].tolist()
        counts = labels.counts[junctions].tolist()
        one, other = (slice(start, start + count) for start, count in zip(starts, counts, strict=True))
        weights = labels.weights[one] + weight, labels.weights[other] + other_weight
        return np.concatenate((labels.hubs[one], labels.hubs[other])), np.concatenate(weights)


def weight_between(index: Index, leaving: Ends, origin: int, reaching: Ends, target: int) -> float:
    """One pair, for a small part of what it costs to set up a `Lookup`."""
    gates, to_gates = leaving.hubs_of_one(origin, index.outward.gates)
    exits, from_exits = reaching.hubs_of_one(target, index.inward.gates)
    across_core = to_gates[:, None] + index.table[gates[:, None], exits] + from_exits
    ours, to_ours = leaving.hubs_of_one(origin, index.outward.local)
    theirs, from_theirs = reaching.hubs_of_one(target, index.inward.local)
    by_local_hub = (to_ours[:, None] + from_theirs)[ours[:, None] == theirs]
    return min(across_core.min(initial=np.inf), by_local_hub.min(initial=np.inf))


class Lookup:
    """Weights between one position of the `few` and any of the `many`, in either direction of travel.

    It holds the positions' own labels and nothing per pair, so its size is that of its input.
    """

    def __init__(self, index: Index, many: Ends, few: Ends, towards_few: bool) -> None:
        theirs, own = (index.outward, index.inward) if towards_few else (index.inward, index.outward)
        self._table = index.table.T if towards_few else index.table
        self._gates, self._gate_starts = few.hubs(own.gates)
        self._local, self._local_starts = few.hubs(own.local)

        gates, starts = many.hubs(theirs.gates)
        places = gates.tails, np.arange(len(gates.tails)) - starts[gates.tails]
        shape = len(many.weights), np.diff(starts).max()
        self._their_gates = np.zeros(shape, dtype=np.intp)
        self._their_weights = np.full(shape, np.inf)
        self._their_gates[places] = gates.heads
        self._their_weights[places] = gates.weights

        local = many.hubs(theirs.local)[0]
        self._sharers = local.pick(np.argsort(local.heads))
        self._first_sharer = np.searchsorted(self._sharers.heads, self._local.heads)
        self._sharer_counts = (
            np.searchsorted(self._sharers.heads, self._local.heads, "right") - self._first_sharer
        )

    def weights(self, one: int, others: Indices) -> Floats:
        return np.minimum(self._across_core(one, others), self._by_local_hub(one).take(others))

    def _across_core(self, one: int, others: Indices) -> Floats:
        own = slice(self._gate_starts[one], self._gate_starts[one + 1])
        to_core = self._table[self._gates.heads[own]]
        to_core += self._gates.weights[own, None]
        totals = to_core.min(axis=0).take(self._their_gates.take(others, axis=0), mode="clip")
        totals += self._their_weights.take(others, axis=0)
        return np.asfortranarray(totals).min(axis=1)

    def _by_local_hub(self, one: int) -> Floats:
        own = slice(self._local_starts[one], self._local_starts[one + 1])
        hub, sharer = spread(self._first_sharer[own], self._sharer_counts[own])
        best = np.full(len(self._their_gates), np.inf)
        np.minimum.at(
            best, self._sharers.tails[sharer], self._sharers.weights[sharer] + self._local.weights[own][hub]
        )
        return best
