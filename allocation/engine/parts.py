"""Split a market into parts that share no resource, and so can be solved apart without loss."""

from dataclasses import dataclass

import numpy as np

from allocation.engine.market import Market
from allocation.engine.problem import NONE, Flags, Ints

TOO_FEW_TO_SPLIT = 60
PINNING_PASSES = 4


@dataclass(frozen=True, eq=False)
class Part:
    """A market of its own, with the index in the whole of each of its drivers and options."""

    market: Market
    drivers: Ints
    options: Ints

    def read(self, whole: Ints) -> Ints:
        choice = whole[self.drivers]
        return np.where(choice == NONE, NONE, np.searchsorted(self.options, choice))

    def write(self, whole: Ints, choice: Ints) -> None:
        whole[self.drivers] = np.append(self.options, NONE)[choice]


def disputed_parts(market: Market, grievances: Ints) -> list[Part]:
    """The parts in which one of these claims lies, smallest first."""
    if market.drivers <= TOO_FEW_TO_SPLIT:
        return [Part(market, np.arange(market.drivers), np.arange(market.options))]
    live, capacity = _without_pinned(market)
    component = _components(market, live)
    options = (live & np.isin(component, component[grievances])).nonzero()[0]
    options = options[np.argsort(component[options], kind="stable")]
    groups = np.split(options, np.diff(component[options]).nonzero()[0] + 1)
    return [_part(market, capacity, group) for group in sorted(groups, key=len)]


def _without_pinned(market: Market) -> tuple[Flags, Ints]:
    """Leave out the reserved drivers with nowhere else to go, and the resources that they fill."""
    live = np.ones(market.options, bool)
    capacity = market.capacity
    for _ in range(PINNING_PASSES):
        choices = np.bincount(market.driver[live], minlength=market.drivers)
        pinned = live & market.held & (choices[market.driver] == 1)
        capacity = capacity - np.bincount(market.resource[pinned], minlength=market.resources)
        live &= ~pinned & (capacity[market.resource] > 0)
    return live, capacity


def _components(market: Market, live: Flags) -> Ints:
    """Per option: a label for the connected component of its resource."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    nodes = market.resources + market.drivers
    ends = (market.resource[live], market.resources + market.driver[live])
    _, labels = connected_components(coo_array((np.ones(len(ends[0])), ends), (nodes, nodes)), directed=False)
    return labels.astype(np.int64)[market.resource]


def _part(market: Market, capacity: Ints, options: Ints) -> Part:
    drivers, driver = np.unique(market.driver[options], return_inverse=True)
    resources, resource = np.unique(market.resource[options], return_inverse=True)
    columns = (market.cost[options], market.travel[options], market.held[options])
    return Part(
        Market(capacity[resources], market.waiting[drivers], driver, resource, *columns), drivers, options
    )
