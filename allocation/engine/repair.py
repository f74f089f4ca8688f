"""Local changes that make a plan fair, and a fair plan better."""

import numpy as np

from allocation.engine.budget import Budget
from allocation.engine.flow import cheapest, flow_work
from allocation.engine.market import Market
from allocation.engine.problem import NONE, UNSERVED_COST, Flags, Ints


def pass_work(market: Market) -> float:
    """The work of one sweep through the options."""
    return 0.025 + 0.00001 * market.options


def repair(market: Market, budget: Budget, choice: Ints) -> Ints:
    """Hand each wrongly given space to the nearest unserved driver, until the plan is fair.

    Every exchange shortens the total travel time, so this ends, with as many drivers served as before.
    Should the budget end first, the spaces still in dispute are withheld.
    """
    choice = choice.copy()
    while len(grievances := market.grievances(choice)):
        if not budget.left:
            return _withhold(market, choice)
        budget.charge(2 * pass_work(market))
        granted = np.sort(choice[market.waiting & (choice != NONE)])
        resource = market.resource[grievances]
        # At each resource the nearest driver meets the farthest, the second meets the second, and so on.
        rival = np.searchsorted(market.resource[granted], resource, "right") - 1 - _ranks(resource)
        loser = granted[np.maximum(rival, 0)]
        wins = (
            (rival >= 0)
            & (market.resource[loser] == resource)
            & (market.travel[grievances] < market.travel[loser])
        )
        winners = favourites(market, grievances[wins])
        choice[market.driver[winners]] = winners
        choice[market.driver[loser[np.searchsorted(grievances, winners)]]] = NONE
    return choice


def _withhold(market: Market, choice: Ints) -> Ints:
    while len(unfair := np.append(market.barred(choice == NONE), False)[choice].nonzero()[0]):
        choice[unfair] = NONE
    return choice


def favourites(market: Market, options: Ints) -> Ints:
    """Each driver's lightest option among these, in ascending order of option."""
    drivers = market.driver[options]
    weights = market.weights[options]
    lightest = np.full(market.drivers, np.iinfo(np.int64).max)
    np.minimum.at(lightest, drivers, weights)
    choice = market.choose(options[weights == lightest[drivers]])
    return np.sort(choice[choice != NONE])


def _ranks(groups: Ints) -> Ints:
    """Each entry's place within its run of a sorted array."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)


def fill(market: Market, budget: Budget, choice: Ints) -> Ints:
    """Serve the drivers who can have a spare space within the cut-offs. A fair plan stays fair."""
    choice = choice.copy()
    while budget.affords(3 * pass_work(market)):
        budget.charge(3 * pass_work(market))
        unserved = choice == NONE
        spare = market.spare(choice)
        vacant = unserved[market.driver] & (spare[market.resource] > 0) & (market.cost <= UNSERVED_COST)
        if not vacant.any():
            break
        takers = favourites(market, (vacant & ~market.barred(unserved)).nonzero()[0])
        takers = takers[_ranks(market.resource[takers]) < spare[market.resource[takers]]]
        if not len(takers):
            break
        choice[market.driver[takers]] = takers
    return choice


def reroute(market: Market, budget: Budget, choice: Ints, among: Flags) -> Ints:
    """The best plan that serves everyone whom this fair plan serves, and so keeps its cut-offs."""
    unserved = choice == NONE
    return _improve(market, budget, choice, among & ~market.barred(unserved), unserved)


def reselect(market: Market, budget: Budget, choice: Ints, among: Flags) -> Ints:
    """The best plan in which no resource reaches farther than it does in this fair plan."""
    reach = market.reach(choice)
    optional = market.waiting.copy()
    optional[market.driver[market.travel < reach]] = False
    return _improve(market, budget, choice, among & (~market.claim | (market.travel <= reach)), optional)


def settle(market: Market, budget: Budget, choice: Ints) -> Ints:
    """Undo the moves that gain nothing, and leave no driver unserved beside a space that they may have."""
    choice = fill(market, budget, choice)
    present = np.append(market.cost, np.nan)[choice]
    return fill(
        market, budget, reroute(market, budget, choice, market.held | (market.cost == present[market.driver]))
    )


def _improve(market: Market, budget: Budget, choice: Ints, allowed: Flags, optional: Flags) -> Ints:
    allowed[choice[choice != NONE]] = True
    budget.charge(2 * pass_work(market))
    if not budget.affords(flow_work(market, int(allowed.sum()))):
        return choice
    better = cheapest(market, budget, allowed, optional)
    assert better is not None, "the plan itself is allowed"
    return better
