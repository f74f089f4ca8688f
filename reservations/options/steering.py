"""What the city adds to a driver's own cost, for what their stay takes from other drivers."""

from functools import lru_cache

import numpy as np

from reservations.options.assessment import Assessment
from reservations.options.cost import MOST_STEERING
from reservations.options.scene import Scene
from stations.geo import Floats

# The weight of one later driver who would find the station full.
CROWDING = 1.0
# Past this many usual stays, a longer one is steered no harder.
MOST_STAYS = 3
# The weight of a busy station's space that stands empty for the whole of a driver's longest trip.
STANDING_EMPTY = 0.5
# Nobody is steered to a space that costs them this much more than their best.
MOST_SACRIFICED = 0.2
WALKING_MPS = 1.3
# Decides between options that are otherwise equal, and is too small to decide anything else.
TIE_BREAK = 1e-5
MOST_ADDED = MOST_STEERING + CROWDING * MOST_STAYS + STANDING_EMPTY + TIE_BREAK


def longest_trip_s(scene: Scene) -> Floats:
    """For each driver, the time that their distance limit would take them. It is their yardstick for time."""
    cars = scene.cars
    by_distance_s = cars.max_distance_m / np.where(cars.walks, WALKING_MPS, scene.rules.speed_mps)
    return np.maximum(np.where(cars.weighs_time, cars.max_travel_s, by_distance_s), 1)


def nuisance(scene: Scene, pairs: Assessment) -> Floats:
    """In the units of the paper's cost. In a town with room everywhere, only unneeded power counts."""
    added = MOST_STEERING * pairs.waste
    if not (scene.rules.lines and scene.outlook.model.cars_at and len(pairs)):
        return added
    busy = _busy_share(scene)[pairs.resource]
    spaces = scene.spaces.count[pairs.resource]
    # A holder's own space counts as free, or staying would look like taking the last one.
    free = scene.free[pairs.resource] + (scene.holds[pairs.driver] == pairs.resource)
    stays = np.minimum(pairs.stay_s / scene.outlook.model.mean_stay_s, MOST_STAYS)
    on_the_way = np.minimum(pairs.travel_s / longest_trip_s(scene)[pairs.driver], 1)
    return added + CROWDING * stays * _turned_away(spaces, free, busy) + STANDING_EMPTY * busy * on_the_way


def steered_cost(scene: Scene, pairs: Assessment) -> Floats:
    """What decisions minimise. It is scaled so that any space within a driver's limits is better than none."""
    if scene.rules.paper_only:
        return pairs.cost
    kw = scene.spaces.kw[pairs.resource]
    ties = (pairs.missed + pairs.travel_s / (pairs.travel_s + 600) + kw / (kw + 50)) / 3
    best = np.full(len(scene.drivers), np.inf)
    np.minimum.at(best, pairs.driver, pairs.cost)
    too_much = pairs.cost - best[pairs.driver] > MOST_SACRIFICED * (1 - pairs.missed)
    added = nuisance(scene, pairs) * (1 - pairs.missed)
    # Such a space gains nothing by being less of a nuisance than the driver's others.
    worst = np.zeros(len(scene.drivers))
    np.maximum.at(worst, pairs.driver[~too_much], added[~too_much])
    added = np.where(too_much, np.maximum(added, worst[pairs.driver]), added)
    return (pairs.cost + added + TIE_BREAK * ties) / (1 + MOST_ADDED)


def _busy_share(scene: Scene) -> Floats:
    """For each resource, the share of its station's spaces that has been in use lately."""
    stations, which = np.unique(scene.spaces.station, return_inverse=True)
    cars_at = scene.outlook.model.cars_at
    cars = np.array([cars_at.get(station, 0) for station in stations.tolist()])
    return np.minimum(cars / np.maximum(np.bincount(which, scene.spaces.count), 1), 1)[which]


LOADS = np.linspace(0, 1, 21)
MOST_SPACES = 32


def _turned_away(spaces: np.ndarray, free: np.ndarray, busy: Floats) -> Floats:
    """How many later drivers will find the resource full because one more car stays the usual time."""
    size = np.clip(spaces, 1, MOST_SPACES)
    load = np.rint(busy * (len(LOADS) - 1)).astype(np.intp)
    return _implied_costs()[size, np.minimum(free, size), load]


@lru_cache(maxsize=1)
def _implied_costs() -> Floats:
    """By spaces, free spaces and load. With Erlang's loss formula B, it is B(spaces) / B(spaces in use)."""
    table = np.zeros((MOST_SPACES + 1, MOST_SPACES + 1, len(LOADS)))
    for spaces in range(1, MOST_SPACES + 1):
        # More drivers wanted to come than did, since some found it full.
        offered = np.maximum(LOADS * (1 + LOADS**spaces) * spaces, 1e-6)
        lost = [np.ones(len(LOADS))]
        for k in range(1, spaces + 1):
            lost.append(offered * lost[-1] / (k + offered * lost[-1]))
        table[spaces, : spaces + 1] = lost[-1] / np.maximum(lost[::-1], 1e-300)
    return table
