"""The best fair plan in which every driver has what one of two fair plans gives them.

Two plans for a city differ in many places, and each is better in some. Whether a driver may switch from
the first plan to the second depends only on rules of the form "if this one switches, so must that one".
So the best set of switches is a maximum closure, which a minimum cut finds exactly.
"""

import numpy as np

from allocation.engine.budget import Budget
from allocation.engine.market import Market
from allocation.engine.problem import NONE, Flags, Ints
from allocation.engine.repair import pass_work

UNCUTTABLE = 2**61


def fuse(market: Market, budget: Budget, first: Ints, second: Ints) -> Ints:
    differing = (first != second).nonzero()[0]
    work = 0.2 + 4 * pass_work(market) + 0.004 * len(differing)
    if not len(differing) or not budget.affords(work):
        return min(first, second, key=market.weight)
    budget.charge(work)
    leaving, entering = (np.sort(plan[differing][plan[differing] != NONE]) for plan in (first, second))
    nodes = market.drivers
    rules = np.hstack(
        (
            _make_room(market, entering, leaving),
            _serve_nearer(market, entering, (first == NONE) & (second != NONE), nodes),
            # The same rule for those who stay with the first plan, in its contrapositive form.
            _serve_nearer(market, leaving, (second == NONE) & (first != NONE), nodes + market.options)[::-1],
        )
    )
    gain = market.weights[first[differing]] - market.weights[second[differing]]
    switching = _closure(differing, gain, rules)
    fused = first.copy()
    fused[switching] = second[switching]
    return fused


def _make_room(market: Market, entering: Ints, leaving: Ints) -> Ints:
    """Pair arrivals with departures at each resource, farthest first: one needs the other's space."""

    def places(options: Ints) -> Ints:
        resource = market.resource[options]
        return (
            resource * (market.drivers + 1)
            + np.searchsorted(resource, resource, "right")
            - np.arange(len(options))
        )

    _, arrival, departure = np.intersect1d(places(entering), places(leaving), True, True)
    return market.driver[np.stack((entering[arrival], leaving[departure]))]


def _serve_nearer(market: Market, taken: Ints, at_risk: Flags, first_node: int) -> Ints:
    """Taking a claim needs every nearer driver at risk to be served. A chain of extra nodes says so."""
    nearer = at_risk[market.driver].nonzero()[0]
    claims = taken[market.claim[taken]]
    if not len(nearer):
        return np.empty((2, 0), np.int64)
    link = first_node + nearer
    chained = market.resource[nearer[1:]] == market.resource[nearer[:-1]]
    before = np.searchsorted(nearer, market.first_tied[claims]) - 1
    bound = (before >= 0) & (market.resource[nearer[before]] == market.resource[claims])
    tails = (link, link[1:][chained], market.driver[claims[bound]])
    heads = (market.driver[nearer], link[:-1][chained], link[before[bound]])
    return np.stack((np.concatenate(tails), np.concatenate(heads)))


def _closure(drivers: Ints, gain: Ints, rules: Ints) -> Ints:
    """The drivers of the most gainful set that no rule leads out of."""
    from ortools.graph.python.max_flow import SimpleMaxFlow

    # Drivers have the lowest numbers, so they come first among the renumbered nodes.
    nodes = np.union1d(drivers, rules)
    tails, heads = np.searchsorted(nodes, rules)
    source = len(nodes)
    sink = len(nodes) + 1
    own = np.arange(len(drivers))
    network = SimpleMaxFlow()
    network.add_arcs_with_capacity(tails, heads, np.full(len(tails), UNCUTTABLE))
    network.add_arcs_with_capacity(np.full(len(own), source), own, np.maximum(gain, 0))
    network.add_arcs_with_capacity(own, np.full(len(own), sink), np.maximum(-gain, 0))
    network.solve(source, sink)
    side = np.array(network.get_source_side_min_cut(), np.int64)
    return drivers[side[side < len(drivers)]]
