"""(P) without (13), as a min-cost flow."""

import numpy as np

from allocation.engine.market import Market
from allocation.engine.problem import Ints

SCALE = 1e9


def cheapest(market: Market) -> Ints:
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    n, m = market.drivers, market.resources
    waiting = market.waiting.nonzero()[0]
    sink = n + m
    flow = SimpleMinCostFlow()
    flow.add_arcs_with_capacity_and_unit_cost(
        np.concatenate((market.driver, waiting, np.arange(n, sink))),
        np.concatenate((market.resource + n, np.full(len(waiting) + m, sink))),
        np.concatenate((np.ones(market.options + len(waiting), np.int64), market.capacity)),
        np.concatenate(
            (np.rint(market.cost * SCALE) - market.held, np.full(len(waiting), SCALE + 16), np.zeros(m))
        ).astype(np.int64),
    )
    flow.set_nodes_supplies(np.arange(n), np.ones(n, np.int64))
    flow.set_node_supply(sink, -n)
    if flow.solve() != flow.OPTIMAL:
        raise ValueError("The reservations do not fit the capacities.")
    return market.choose(flow.flows(np.arange(market.options)) > 0)
