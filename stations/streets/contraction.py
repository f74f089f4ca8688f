"""A contraction hierarchy, built with whole-array operations.

Each round removes junctions no two of which are neighbours, and adds the shortcuts that keep every
distance among the rest. A quickest path then climbs through ever later rounds and comes down again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stations.geo import Floats
from stations.streets.network import StreetsError
from stations.streets.ragged import cheapest, offsets, spread
from stations.streets.roads import Indices

MAX_TURNS = 30_000_000


class Arcs(NamedTuple):
    tails: Indices
    heads: Indices
    weights: Floats

    def pick(self, which: Indices | NDArray[np.bool_]) -> "Arcs":
        return Arcs(self.tails[which], self.heads[which], self.weights[which])

    def plus(self, other: "Arcs") -> "Arcs":
        return Arcs._make(map(np.concatenate, zip(self, other, strict=True)))

    def reversed(self) -> "Arcs":
        return Arcs(self.heads, self.tails, self.weights)

    def best(self, count: int) -> Indices:
        """The lightest arc between each two junctions, in order of tail. Loops are left out."""
        best = cheapest(self.tails.astype(np.int64) * count + self.heads, self.weights)
        return best[self.tails[best] != self.heads[best]]


class Hierarchy(NamedTuple):
    """Round by round, the arcs that left and reached the junctions removed; then what remains."""

    leaving: list[Arcs]
    reaching: list[Arcs]
    core: Indices
    core_arcs: Arcs


def contract(arcs: Arcs, count: int, core_size: int) -> Hierarchy:
    remaining = np.ones(count, dtype=bool)
    depth = np.zeros(count)
    tie_break = np.random.default_rng(0).random(count) / 100
    leaving = []
    reaching = []
    while (excess := int(remaining.sum()) - core_size) > 0:
        arcs, shortcuts, middles = _needed(arcs.pick(arcs.best(count)), count)
        degree = np.bincount(arcs.tails, minlength=count) + np.bincount(arcs.heads, minlength=count)
        harm = 4 * np.bincount(middles, minlength=count) / np.maximum(degree, 1) + depth / 4 + tie_break
        going = _independent(arcs, harm, remaining, excess)
        remaining &= ~going
        out = arcs.pick(going[arcs.tails])
        into = arcs.pick(going[arcs.heads])
        for side in (out, into.reversed()):
            np.maximum.at(depth, side.heads, depth[side.tails] + 1)
        leaving.append(out)
        reaching.append(into)
        arcs = arcs.plus(shortcuts.pick(going[middles]))
        arcs = arcs.pick(remaining[arcs.tails] & remaining[arcs.heads])
    return Hierarchy(leaving, reaching, np.flatnonzero(remaining), arcs.pick(arcs.best(count)))


def _needed(arcs: Arcs, count: int) -> tuple[Arcs, Arcs, Indices]:
    """Arcs that no path of two arcs matches; and the best such paths, with the junction in their middle."""
    fan_out = np.bincount(arcs.tails, minlength=count)
    if fan_out[arcs.heads].sum() > MAX_TURNS:
        raise StreetsError("Its junctions are joined to far more others than those of a street network are.")
    first, second = spread(offsets(fan_out)[arcs.heads], fan_out[arcs.heads])
    paths = Arcs(arcs.tails[first], arcs.heads[second], arcs.weights[first] + arcs.weights[second])
    best = paths.plus(arcs).best(count)
    through = best[best < len(first)]
    return arcs.pick(best[best >= len(first)] - len(first)), paths.pick(through), arcs.heads[first[through]]


def _independent(arcs: Arcs, harm: Floats, remaining: NDArray[np.bool_], most: int) -> NDArray[np.bool_]:
    """Junctions whose removal does less harm than that of any neighbour, and less than is usual."""
    chosen = remaining & (harm <= np.median(harm[remaining]))
    chosen[np.where(harm[arcs.tails] > harm[arcs.heads], arcs.tails, arcs.heads)] = False
    candidates = np.flatnonzero(chosen) if chosen.any() else np.flatnonzero(remaining)[:1]
    going = np.zeros_like(remaining)
    going[candidates[np.argsort(harm[candidates], kind="stable")[:most]]] = True
    return going
