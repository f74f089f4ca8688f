"""(P) without (13), as a min-cost flow from drivers through resources to a sink."""

import numpy as np

from allocation.engine.budget import Budget
from allocation.engine.market import Market
from allocation.engine.problem import Flags, Ints


def flow_work(market: Market, options: int) -> float:
    return 0.1 + 0.003 * market.drivers + 0.0009 * options


def cheapest(market: Market, budget: Budget, allowed: Flags, optional: Flags) -> Ints | None:
    """The lightest plan on the allowed options that serves all but the optional drivers, if there is one."""
    skippable = optional.nonzero()[0]
    return _route(
        market, budget, allowed.nonzero()[0], skippable, np.full(len(skippable), market.weights[-1])
    )


def cheapest_with(market: Market, budget: Budget, allowed: Flags, penalty: Ints) -> Ints:
    """The lightest plan on the allowed and the held options, at a given weight for each unserved driver."""
    waiting = market.waiting.nonzero()[0]
    choice = _route(market, budget, (allowed | market.held).nonzero()[0], waiting, penalty[waiting])
    assert choice is not None, "keeping every reservation is always a plan"
    return choice


def _route(market: Market, budget: Budget, options: Ints, skippable: Ints, penalty: Ints) -> Ints | None:
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    budget.charge(flow_work(market, len(options)))
    drivers = market.drivers
    resources = market.resources
    sink = drivers + resources
    network = SimpleMinCostFlow()
    arcs = network.add_arcs_with_capacity_and_unit_cost(
        np.concatenate((market.driver[options], skippable, np.arange(drivers, sink))),
        np.concatenate((market.resource[options] + drivers, np.full(len(skippable) + resources, sink))),
        np.concatenate((np.ones(len(options) + len(skippable), np.int64), market.capacity)),
        np.concatenate((market.weights[options], penalty, np.zeros(resources, np.int64))),
    )
    network.set_nodes_supplies(np.arange(drivers), np.ones(drivers, np.int64))
    network.set_node_supply(sink, -drivers)
    status = network.solve()
    if status == network.INFEASIBLE:
        return None
    if status != network.OPTIMAL:
        raise ArithmeticError(f"The flow solver stopped with status {status.name}.")
    return market.choose(options[network.flows(arcs[: len(options)]) > 0])
