"""What the city adds to a driver's own cost, for what their stay takes from other drivers."""

from functools import lru_cache

import numpy as np

from reservations.options.assessment import Assessment, Flags
from reservations.options.cost import MOST_STEERING
from reservations.options.exposure import exposure
from reservations.options.scene import Scene
from stations.geo import Floats

# The weight of one later driver who would find the station full.
CROWDING = 2.0
# Past this many usual stays, a longer one is steered no harder.
MOST_STAYS = 3
# The weight of a busy station's space that stands empty for the whole of a driver's longest trip.
STANDING_EMPTY = 0.5
# Nobody is steered to a space that is this much farther, dearer or weaker than their best.
MOST_FARTHER_S = 300
MOST_DEARER = 0.1
MOST_MISSED = 0.05
WALKING_MPS = 1.3
# Decides between options that are otherwise equal, and is too small to decide anything else.
TIE_BREAK = 1e-5
MOST_ADDED = MOST_STEERING + CROWDING * MOST_STAYS + STANDING_EMPTY + TIE_BREAK


def longest_trip_s(scene: Scene) -> Floats:
    """For each driver, the time that their distance limit would take them. It is their yardstick for time."""
    cars = scene.cars
    by_distance_s = cars.max_distance_m / np.where(cars.walks, WALKING_MPS, scene.rules.speed_mps)
    return np.maximum(np.where(cars.weighs_time, cars.max_travel_s, by_distance_s), 1)


def on_foot_s(scene: Scene, pairs: Assessment) -> Floats:
    return np.where(scene.cars.walks[pairs.driver], pairs.distance_m / WALKING_MPS, 0)


def nuisance(scene: Scene, pairs: Assessment) -> Floats:
    """In the units of the paper's cost. In a town with room everywhere, only unneeded power counts."""
    added = MOST_STEERING * pairs.waste
    if not (scene.rules.lines and scene.outlook.pressure and len(pairs)):
        return added
    pressure = _pressure(scene)[pairs.resource]
    spaces = scene.spaces.count[pairs.resource]
    # A holder's own space counts as free, or staying would look like taking the last one.
    free = scene.free[pairs.resource] + (scene.holds[pairs.driver] == pairs.resource)
    stays = np.minimum(pairs.stay_s / scene.outlook.model.mean_stay_s, MOST_STAYS)
    on_the_way = np.minimum(pairs.travel_s / longest_trip_s(scene)[pairs.driver], 1)
    busy = np.minimum(pressure, 1)
    taken = CROWDING * stays * _turned_away(spaces, free, pressure) + STANDING_EMPTY * busy * on_the_way
    # Where there is room nearby, a driver who finds this station full loses next to nothing.
    return added + busy**2 * taken


def steered_cost(scene: Scene, pairs: Assessment) -> Floats:
    """What decisions minimise. It is scaled so that any space within a driver's limits is better than none."""
    if scene.rules.paper_only:
        return pairs.cost
    kw = scene.spaces.kw[pairs.resource]
    ties = (pairs.missed + pairs.travel_s / (pairs.travel_s + 600) + kw / (kw + 50)) / 3
    too_much = _asks_too_much(scene, pairs)
    added = nuisance(scene, pairs) * (1 - pairs.missed)
    # Such a space gains nothing by being less of a nuisance than the driver's others.
    worst = np.zeros(len(scene.drivers))
    np.maximum.at(worst, pairs.driver[~too_much], added[~too_much])
    added = np.where(too_much, np.maximum(added, worst[pairs.driver]), added)
    exposed = exposure(scene, pairs, longest_trip_s(scene)) * (1 - pairs.missed)
    added = np.minimum(added + exposed, MOST_ADDED - TIE_BREAK)
    return (pairs.cost + added + TIE_BREAK * ties) / (1 + MOST_ADDED)


def _asks_too_much(scene: Scene, pairs: Assessment) -> Flags:
    """Against the driver's own best space, in the things that they would notice."""
    lowest = np.full(len(scene.drivers), np.inf)
    np.minimum.at(lowest, pairs.driver, pairs.cost)
    best_rows = np.flatnonzero(pairs.cost == lowest[pairs.driver])
    row_of = np.zeros(len(scene.drivers), dtype=np.intp)
    row_of[pairs.driver[best_rows]] = best_rows
    best = row_of[pairs.driver]
    trip_s = pairs.travel_s + on_foot_s(scene, pairs)
    noticed = trip_s > trip_s[best] + MOST_FARTHER_S
    noticed |= pairs.price > pairs.price[best] * (1 + MOST_DEARER)
    noticed |= pairs.missed > pairs.missed[best] + MOST_MISSED
    return noticed & (pairs.cost - pairs.cost[best] > MOST_STEERING * (1 - pairs.missed))


def _pressure(scene: Scene) -> Floats:
    """For each resource, that of its station."""
    stations, which = np.unique(scene.spaces.station, return_inverse=True)
    return np.array([scene.outlook.pressure.get(station, 0) for station in stations.tolist()])[which]


LOADS = np.linspace(0, 1.5, 31)
MOST_SPACES = 32


def _turned_away(spaces: np.ndarray, free: np.ndarray, pressure: Floats) -> Floats:
    """How many later drivers will find the resource full because one more car stays the usual time."""
    size = np.clip(spaces, 1, MOST_SPACES)
    load = np.rint(np.minimum(pressure, LOADS[-1]) / LOADS[1]).astype(np.intp)
    return _implied_costs()[size, np.minimum(free, size), load]


@lru_cache(maxsize=1)
def _implied_costs() -> Floats:
    """By spaces, free spaces and load. With Erlang's loss formula B, it is B(spaces) / B(spaces in use)."""
    table = np.zeros((MOST_SPACES + 1, MOST_SPACES + 1, len(LOADS)))
    for spaces in range(1, MOST_SPACES + 1):
        offered = np.maximum(LOADS * spaces, 1e-6)
        lost = [np.ones(len(LOADS))]
        for k in range(1, spaces + 1):
            lost.append(offered * lost[-1] / (k + offered * lost[-1]))
        table[spaces, : spaces + 1] = lost[-1] / np.maximum(lost[::-1], 1e-300)
    return table
