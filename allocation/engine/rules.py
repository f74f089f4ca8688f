"""Check a plan against constraints (9)-(14). Shares no logic with the search that made the plan."""

import numpy as np

from allocation.engine.problem import NONE, Flags, Ints, Problem


def breaches(problem: Problem, assigned: Ints) -> list[str]:
    """Describe each broken rule. The list is empty for a valid plan."""
    assigned = np.asarray(assigned, np.int64)
    if assigned.shape != problem.holds.shape:
        return [f"(9) the plan has {assigned.size} entries for {len(problem.holds)} drivers"]
    taken = problem.resource == assigned[problem.driver]
    return [
        *_lost(problem, assigned),
        *_overbooked(problem, taken),
        *_worsened(problem, taken),
        *_unfair(problem, assigned, taken),
        *_infeasible(problem, assigned, taken),
    ]


def _lost(problem: Problem, assigned: Ints) -> list[str]:
    lost = (problem.holds != NONE) & (assigned == NONE)
    return [f"(10) driver {driver} lost a reservation" for driver in lost.nonzero()[0]]


def _overbooked(problem: Problem, taken: Flags) -> list[str]:
    used = np.bincount(problem.resource[taken], minlength=len(problem.capacity))
    return [f"(11) resource {resource} is overbooked" for resource in (used > problem.capacity).nonzero()[0]]


def _worsened(problem: Problem, taken: Flags) -> list[str]:
    held = problem.resource == problem.holds[problem.driver]
    ceiling = np.full(len(problem.holds), np.inf)
    ceiling[problem.driver[held]] = problem.cost[held]
    worse = taken & (problem.cost > ceiling[problem.driver])
    return [f"(12) driver {driver} was moved to a worse resource" for driver in problem.driver[worse]]


def _unfair(problem: Problem, assigned: Ints, taken: Flags) -> list[str]:
    unserved = assigned[problem.driver] == NONE
    nearest = np.full(len(problem.capacity), np.inf)
    np.minimum.at(nearest, problem.resource[unserved], problem.travel[unserved])
    unfair = taken & (problem.holds[problem.driver] == NONE) & (problem.travel > nearest[problem.resource])
    return [
        f"(13) driver {driver} got resource {assigned[driver]} while a nearer driver got nothing"
        for driver in problem.driver[unfair]
    ]


def _infeasible(problem: Problem, assigned: Ints, taken: Flags) -> list[str]:
    stray = assigned != NONE
    stray[problem.driver[taken]] = False
    return [f"(14) driver {driver} cannot use resource {assigned[driver]}" for driver in stray.nonzero()[0]]
