"""Immediate allocation: who gets a space that has just come free, without waiting for a decision. No Django."""

from collections.abc import Mapping, Sequence

import numpy as np

from allocation.planning import Outcome
from reservations.options import Assessment, Driver, Rules, Scene, feasible_options
from reservations.options.parties import WAITING
from reservations.options.scene import Flags
from stations.geo import Point, gaps_m, to_xyz


def may_be_served(drivers: Sequence[Driver], freed: Sequence[Point], rules: Rules) -> list[int]:
    """A cheap first cut, by straight lines: the displaced, and the urgent who could reach a freed space."""
    displaced = np.array([driver.displaced for driver in drivers], dtype=bool)
    if not (drivers and freed):
        return np.flatnonzero(displaced).tolist()
    here = to_xyz([driver.position for driver in drivers])
    goal = to_xyz([driver.destination or driver.position for driver in drivers])
    anchor = np.where(np.array([driver.walks for driver in drivers])[:, None], goal, here)
    to_space_m = np.min([gaps_m(anchor, point[None]) for point in to_xyz(freed)], axis=0)
    within = to_space_m <= np.array([driver.distance_limit_m(rules) for driver in drivers]) + 1
    has_goal = np.array([driver.destination is not None for driver in drivers])
    urgent = np.where(has_goal, gaps_m(here, goal), to_space_m) <= rules.speed_mps * rules.tau_s
    return np.flatnonzero(displaced | (within & urgent)).tolist()


def allocate_at_once(scene: Scene, freed: Mapping[int, int]) -> Outcome:
    """Displaced drivers take the best of all that is free; then each freed space goes to the urgent driver
    whom it costs least. `freed` counts the spaces that have just come free at each resource.
    """
    waiting = scene.holds == WAITING
    displaced = feasible_options(scene, np.flatnonzero(waiting & scene.displaced), np.flatnonzero(scene.free))
    others = np.flatnonzero(waiting & ~scene.displaced)
    urgent = feasible_options(scene, others, np.array([j for j in freed if scene.free[j]], dtype=np.intp))
    options = Assessment.join([displaced, urgent.take(_is_urgent(scene, urgent))])

    # Displaced drivers go in the scene's order, which is that of their requests.
    rank = np.where(scene.displaced[options.driver], options.driver, len(scene.drivers))
    free = scene.free.copy()
    fresh = dict(freed)
    served = {}
    for row in np.lexsort((options.driver, options.cost, rank)):
        i = options.driver[row]
        j = options.resource[row]
        if i not in served and free[j] > 0 and (scene.displaced[i] or fresh[j] > 0):
            served[i] = row
            free[j] -= 1
            if not scene.displaced[i]:
                fresh[j] -= 1
    return Outcome(options, np.array(list(served.values()), dtype=np.intp), np.zeros(0, dtype=np.intp))


def _is_urgent(scene: Scene, pairs: Assessment) -> Flags:
    """Within v·τ of the destination or, for a driver who gave none, of the space."""
    i = pairs.driver
    goal = np.where(scene.has_destination[i, None], scene.destination_xyz[i], scene.point_xyz[pairs.resource])
    return gaps_m(scene.position_xyz[i], goal) <= scene.rules.speed_mps * scene.rules.tau_s
