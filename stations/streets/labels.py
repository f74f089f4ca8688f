"""Exact quickest paths between junctions, looked up instead of searched for (transit-node routing).

A small core of important junctions has a table of all its distances. Every junction lists the few
core junctions by which it enters the core (its gates), and the lesser ones that it climbs to on the way
(its local hubs). A path either crosses the core from gate to gate, or meets at a shared local hub.
"""

from math import isqrt
from typing import NamedTuple

import numpy as np

from stations.geo import Floats
from stations.streets.contraction import Arcs, contract
from stations.streets.network import Network
from stations.streets.ragged import cheapest, run_starts, spread
from stations.streets.roads import Indices
from stations.streets.weights import pack

MAX_CORE = 3000
BATCH = 4096


class Labels(NamedTuple):
    """Junction i has `counts[i]` hubs and their weights, from position `first[i]`."""

    first: Indices
    counts: Indices
    hubs: Indices
    weights: Floats

    def through(self, arcs: Arcs) -> Arcs:
        """From each arc's tail to each hub of its head, by the lightest way, in order of tail."""
        arc, entry = spread(self.first[arcs.heads], self.counts[arcs.heads])
        tails = arcs.tails[arc]
        hubs = self.hubs[entry]
        weights = arcs.weights[arc] + self.weights[entry]
        return Arcs(tails, hubs, weights).pick(
            cheapest(tails.astype(np.int64) * len(self.first) + hubs, weights)
        )

    def plus(self, entries: Arcs) -> "Labels":
        """With labels for more junctions, given in order of junction."""
        starts = run_starts(entries.tails)
        first = self.first.copy()
        counts = self.counts.copy()
        first[entries.tails[starts]] = len(self.hubs) + starts
        counts[entries.tails[starts]] = np.diff(starts, append=len(entries.tails))
        hubs = np.concatenate((self.hubs, entries.heads.astype(np.int32)))
        return Labels(first, counts, hubs, np.concatenate((self.weights, entries.weights)))


class Side(NamedTuple):
    gates: Labels
    local: Labels


class Index(NamedTuple):
    table: Floats
    outward: Side
    inward: Side


def arcs_of(network: Network) -> tuple[Arcs, Indices]:
    """The quickest arc between each two neighbouring junctions, in order of tail, and its link."""
    forward = Arcs(network.tails, network.heads, pack(network.seconds, network.metres))
    two_way = np.flatnonzero(~network.one_way)
    arcs = forward.plus(forward.pick(two_way).reversed())
    best = arcs.best(network.junction_count)
    return arcs.pick(best), np.concatenate((np.arange(len(network.tails)), two_way))[best]


def build_index(network: Network) -> Index:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    count = network.junction_count
    hierarchy = contract(arcs_of(network)[0], count, core_size=min(7 * isqrt(count), MAX_CORE))
    core = hierarchy.core
    (tails, heads, weights) = hierarchy.core_arcs
    ends = np.searchsorted(core, tails).astype(np.int32), np.searchsorted(core, heads).astype(np.int32)
    # Column-major, because the usual lookup is from the whole core to one station's gates.
    table = np.asfortranarray(dijkstra(csr_array((weights, ends), shape=(len(core), len(core)))))
    climbs = hierarchy.leaving, [arcs.reversed() for arcs in hierarchy.reaching]
    outward = _gates(climbs[0], core, table, count)
    inward = _gates(climbs[1], core, table.T, count)
    return Index(
        table,
        Side(outward, _local_hubs(climbs[0], outward, table, inward)),
        Side(inward, _local_hubs(climbs[1], inward, table.T, outward)),
    )


def _no_labels(count: int) -> Labels:
    nothing = np.zeros(count, dtype=np.int32)
    return Labels(nothing, nothing, np.zeros(0, dtype=np.int32), np.zeros(0))


def _gates(rounds: list[Arcs], core: Indices, table: Floats, count: int) -> Labels:
    """Work down from the core: a junction's labels are those of the junctions that it climbs to."""
    gates = _no_labels(count).plus(Arcs(core, np.arange(len(core)), np.zeros(len(core))))
    for arcs in reversed(rounds):
        gates = gates.plus(_useful_gates(gates.through(arcs), table))
    return gates


def _local_hubs(rounds: list[Arcs], gates: Labels, table: Floats, opposite: Labels) -> Labels:
    """Likewise, without the hubs that are reached as quickly across the core."""
    local = _no_labels(len(gates.first))
    for arcs in reversed(rounds):
        entries = local.through(arcs)
        junctions = np.unique(arcs.tails)
        entries = entries.pick(entries.weights < _across_core(entries, gates, table, opposite))
        entries = entries.plus(Arcs(junctions, junctions, np.zeros(len(junctions))))
        local = local.plus(entries.pick(np.argsort(entries.tails, kind="stable")))
    return local


def _across_core(pairs: Arcs, gates: Labels, table: Floats, opposite: Labels) -> Floats:
    best = np.full(len(pairs.tails), np.inf)
    for begin in range(0, len(best), BATCH):
        tails, heads, _ = pairs.pick(np.arange(begin, min(begin + BATCH, len(best))))
        pair, entry = spread(gates.first[tails], gates.counts[tails])
        way, exit_ = spread(opposite.first[heads][pair], opposite.counts[heads][pair])
        totals = gates.weights[entry][way] + table[gates.hubs[entry][way], opposite.hubs[exit_]]
        np.minimum.at(best[begin:], pair[way], totals + opposite.weights[exit_])
    return best


def _useful_gates(entries: Arcs, table: Floats) -> Arcs:
    """Drop each gate that the junction reaches as quickly by way of another of its gates."""
    starts = run_starts(entries.tails)
    counts = np.diff(starts, append=len(entries.tails))
    first = np.repeat(starts, counts)
    siblings = np.repeat(counts, counts)
    useful = np.ones(len(first), dtype=bool)
    for begin in range(0, len(first), BATCH):
        gate, other = spread(first[begin : begin + BATCH], siblings[begin : begin + BATCH])
        gate += begin
        by_other = entries.weights[other] + table[entries.heads[other], entries.heads[gate]]
        useful[gate[(by_other <= entries.weights[gate]) & (gate != other)]] = False
    return entries.pick(useful)
