"""Generated decision points: a square town whose stations and trips crowd round a few hubs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from allocation.engine import Problem

Points = NDArray[np.float64]

STATIONS_PER_KM2 = 5
STATIONS_PER_HUB = 60
METRES_PER_SECOND = 8.0


@dataclass(frozen=True)
class Kind:
    drivers: int
    stations: int
    free: int
    """Spaces that are neither held nor occupied."""
    reserved_share: float = 0.4


KINDS = {
    "paper": Kind(42, 15, 8, 0.25),
    "district-quiet": Kind(250, 100, 300),
    "district-rush": Kind(300, 100, 40, 0.33),
    "district-tight": Kind(300, 100, 170, 0.33),
    "city-quiet": Kind(5000, 2000, 7000),
    "city-rush": Kind(5000, 2000, 500),
    "city-tight": Kind(5000, 2000, 2600),
    "metropolis": Kind(50_000, 2000, 8000, 0.3),
}


def generate(kind: Kind, seed: int = 1) -> Problem:
    rng = np.random.default_rng(seed)
    side = 1000 * np.sqrt(kind.stations / STATIONS_PER_KM2)
    hubs = side * rng.beta(3, 3, (1 + kind.stations // STATIONS_PER_HUB, 2))
    sites = _places(rng, kind.stations, side, hubs)
    goals = _places(rng, kind.drivers, side, hubs)
    cars = goals + rng.normal(0, 1600, goals.shape)

    walk_limit = rng.triangular(350, 850, 1500, kind.drivers)
    within = KDTree(sites).query_ball_point(goals, walk_limit)
    driver = np.repeat(np.arange(kind.drivers), [len(each) for each in within])
    resource = np.concatenate(within).astype(np.int64)
    walk = np.linalg.norm(sites[resource] - goals[driver], axis=1) / walk_limit[driver]
    price = rng.uniform(0.3, 0.6, kind.stations)[resource] / rng.uniform(0.45, 0.9, kind.drivers)[driver]
    price_weight = rng.random(kind.drivers)[driver]
    cost = price_weight * price + (1 - price_weight) * walk
    travel = np.linalg.norm(sites[resource] - cars[driver], axis=1) / METRES_PER_SECOND

    affordable = price <= 1
    driver, resource, cost, travel = (column[affordable] for column in (driver, resource, cost, travel))
    holds = _earlier_holds(rng, kind, driver, resource, cost)
    capacity = rng.multinomial(kind.free, np.full(kind.stations, 1 / kind.stations))
    capacity += np.bincount(holds[holds >= 0], minlength=kind.stations)
    return Problem(capacity, holds, driver, resource, cost.round(5), travel.round(1))


def _places(rng: np.random.Generator, count: int, side: float, hubs: Points) -> Points:
    places = side * rng.random((count, 2))
    central = rng.random(count) < 0.45
    places[central] = rng.normal(rng.choice(hubs, central.sum()), 650)
    return places


def _earlier_holds(
    rng: np.random.Generator, kind: Kind, driver: NDArray, resource: NDArray, cost: NDArray
) -> NDArray[np.int64]:
    """Each reserved driver holds what looked best before costs drifted."""
    order = np.lexsort((cost + rng.normal(0, 0.1, len(cost)), driver))
    drivers, first = np.unique(driver[order], return_index=True)
    holds = np.full(kind.drivers, -1)
    holds[drivers] = resource[order[first]]
    holds[rng.random(kind.drivers) >= kind.reserved_share] = -1
    return holds
