"""A problem in the form that the search works on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocation.engine.problem import NONE, UNSERVED_COST, Flags, Floats, Ints, Problem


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
        driver, resource, cost = problem.driver, problem.resource, problem.cost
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

    def choose(self, options: Ints | Flags) -> Ints:
        """The plan that uses just these options."""
        indices = options.nonzero()[0] if options.dtype == bool else options
        choice = np.full(self.drivers, NONE)
        choice[self.driver[indices]] = indices
        return choice

    def objective(self, choice: Ints) -> float:
        taken = choice[choice != NONE]
        return float(self.cost[taken].sum()) + UNSERVED_COST * (self.drivers - len(taken))

    def assigned(self, choice: Ints) -> Ints:
        return np.append(self.resource, NONE)[choice]

    def cutoffs(self, unserved: Flags) -> Floats:
        """Per resource: the travel time of its nearest unserved driver."""
        blocking = unserved[self.driver]
        cutoff = np.full(self.resources, np.inf)
        np.minimum.at(cutoff, self.resource[blocking], self.travel[blocking])
        return cutoff

    def barred(self, unserved: Flags) -> Flags:
        """The options that (13) forbids while these drivers go without."""
        return self.claim & (self.travel > self.cutoffs(unserved)[self.resource])

    def is_fair(self, choice: Ints) -> bool:
        unserved = choice == NONE
        return not self.barred(unserved)[choice[~unserved]].any()
