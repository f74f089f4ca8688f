"""A problem in the form that the search works on."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocation.engine.problem import NONE, UNSERVED_COST, Flags, Floats, Ints, Problem

FINEST_SCALE = 1e10
HEAVIEST_COST = 1000.0
# Weights that only break ties: first serve a driver, then leave a reservation where it is.
UNSERVED_TIE = 64
MOVE_TIE = 4


@dataclass(frozen=True, eq=False)
class Market:
    """Options that obey (12), sorted by resource and then by travel time.

    A plan is a `choice`: per driver, the index of an option, or -1.
    A *claim* is an option of a waiting driver; only claims take part in (13).
    """

    capacity: Ints
    waiting: Flags
    driver: Ints
    resource: Ints
    cost: Floats
    travel: Floats
    held: Flags

    @classmethod
    def of(cls, problem: Problem) -> "Market":
        driver = problem.driver
        resource = problem.resource
        cost = problem.cost
        held = resource == problem.holds[driver]
        ceiling = np.full(len(problem.holds), np.inf)
        ceiling[driver[held]] = cost[held]
        kept = ((cost <= ceiling[driver]) & (problem.capacity[resource] > 0)).nonzero()[0]
        kept = kept[np.lexsort((driver[kept], problem.travel[kept], resource[kept]))]
        return cls(
            np.minimum(problem.capacity, len(problem.holds)),
            problem.holds == NONE,
            driver[kept],
            resource[kept],
            cost[kept],
            problem.travel[kept],
            held[kept],
        )

    @property
    def drivers(self) -> int:
        return len(self.waiting)

    @property
    def resources(self) -> int:
        return len(self.capacity)

    @property
    def options(self) -> int:
        return len(self.driver)

    @cached_property
    def claim(self) -> Flags:
        return self.waiting[self.driver]

    @cached_property
    def first_tied(self) -> Ints:
        """Per option: the first one with the same resource and travel time."""
        starts = np.ones(self.options, bool)
        starts[1:] = (self.resource[1:] != self.resource[:-1]) | (self.travel[1:] != self.travel[:-1])
        return np.maximum.accumulate(np.arange(self.options) * starts)

    @cached_property
    def scale(self) -> float:
        """Whole units per unit of cost.

        The flow solver adds costs up along chains of moves, times its node count, in 64 bits.
        """
        costs = np.minimum(self.cost, HEAVIEST_COST)
        heaviest = costs.max(initial=UNSERVED_COST)
        chain = min(costs[self.held].sum(), heaviest * self.resources) + 64 * heaviest
        room = 2.0**61 / (chain * (self.drivers + self.resources + 2))
        return min(FINEST_SCALE, 10.0 ** math.floor(math.log10(room)))

    @cached_property
    def weights(self) -> Ints:
        """Costs as whole numbers. The last entry, which a choice of -1 picks, is for going unserved."""
        weights = np.empty(self.options + 1, np.int64)
        weights[:-1] = np.rint(np.minimum(self.cost, HEAVIEST_COST) * self.scale)
        weights[:-1] += MOVE_TIE * ~(self.claim | self.held)
        weights[-1] = UNSERVED_COST * self.scale + UNSERVED_TIE
        return weights

    def weight(self, choice: Ints) -> int:
        return int(self.weights[choice].sum())

    def floor(self, weight: int) -> float:
        """The lowest objective that a plan of this weight or more can have."""
        return (weight - (UNSERVED_TIE + 1) * self.drivers) / self.scale

    def only(self, options: Flags) -> "Market":
        """The same drivers and resources, with fewer options."""
        kept = options.nonzero()[0]
        columns = (
            self.driver[kept],
            self.resource[kept],
            self.cost[kept],
            self.travel[kept],
            self.held[kept],
        )
        return Market(self.capacity, self.waiting, *columns)

    def choose(self, options: Ints) -> Ints:
        """The plan that uses just these options."""
        choice = np.full(self.drivers, NONE)
        choice[self.driver[options]] = options
        return choice

    def spare(self, choice: Ints) -> Ints:
        return self.capacity - np.bincount(self.resource[choice[choice != NONE]], minlength=self.resources)

    def objective(self, choice: Ints) -> float:
        taken = choice[choice != NONE]
        return float(self.cost[taken].sum()) + UNSERVED_COST * (self.drivers - len(taken))

    def assigned(self, choice: Ints) -> Ints:
        return np.append(self.resource, NONE)[choice]

    def barred(self, unserved: Flags) -> Flags:
        """The claims beyond their resource's cut-off: the travel time of its nearest unserved driver."""
        blocking = unserved[self.driver]
        cutoff = np.full(self.resources, np.inf)
        np.minimum.at(cutoff, self.resource[blocking], self.travel[blocking])
        return self.claim & (self.travel > cutoff[self.resource])

    def reach(self, choice: Ints) -> Floats:
        """Per option: the travel time of the farthest claim that its resource grants."""
        granted = choice[self.waiting & (choice != NONE)]
        farthest = np.full(self.resources, -np.inf)
        np.maximum.at(farthest, self.resource[granted], self.travel[granted])
        return farthest[self.resource]

    def grievances(self, choice: Ints) -> Ints:
        """The claims of unserved drivers that were passed over for a farther driver, against (13)."""
        return ((choice[self.driver] == NONE) & (self.travel < self.reach(choice))).nonzero()[0]


@dataclass(frozen=True, eq=False)
class Outcome:
    """A fair plan for a market, and a lower bound on every fair plan."""

    choice: Ints
    bound: float

    def gap(self, market: Market) -> float:
        return market.objective(self.choice) - self.bound

    def is_optimal(self, market: Market) -> bool:
        """Whether the gap is no more than rounding can account for."""
        return self.gap(market) <= 1e-6 + 2e-8 * market.drivers
