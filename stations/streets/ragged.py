"""Rows of unequal length, kept as one flat array and the offset at which each row starts."""

import numpy as np

from stations.geo import Floats
from stations.streets.roads import Indices


def offsets(counts: Indices) -> Indices:
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))


def spread(first: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """The ranges `first[i] : first[i] + counts[i]` end to end, as (i, position) for each position."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + np.repeat(first - offsets(counts)[:-1], counts)


def run_starts(ordered: Indices) -> Indices:
    """Where each run of equal values begins."""
    changes = np.ones(len(ordered), dtype=bool)
    changes[1:] = ordered[1:] != ordered[:-1]
    return np.flatnonzero(changes)


def cheapest(keys: Indices, costs: Floats) -> Indices:
    """The position of each key's lowest cost, in order of key. The earliest wins a tie."""
    if not len(keys):
        return np.zeros(0, dtype=np.int64)
    order = np.argsort(keys, kind="stable")
    starts = run_starts(keys[order])
    ordered = costs[order]
    lowest = np.repeat(np.minimum.reduceat(ordered, starts), np.diff(starts, append=len(keys)))
    winners = np.flatnonzero(ordered == lowest)
    return order[winners[np.searchsorted(winners, starts)]]
