"""How pressed each station is: the cars that want it, for each of its spaces.

How full a station has been says little, since our own steering fills some and empties others. So the latest
drivers are spread over the stations within their reach as evenly as they can be. A station stays under
pressure only if many of them have nowhere else to go.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reservations.options.forecast import Basis, PastStay
from reservations.options.pricing import Indices
from stations.geo import GRID_DEGREES, Floats, Point, gaps_m, to_xyz

MOST_ASKS = 3000
# Each driver is spread over at most this many of the nearest stations.
NEAREST = 24
ASKS_PER_BATCH = 500
ROUNDS = 10
# The rate of asking is that of about the last half of a usual stay, so that a peak is felt as it builds.
LATELY_STAYS = 0.5
# Steps that scatter points evenly over a square, whatever their number.
SCATTER = np.array([0.7548776662, 0.5698402910])


class Ask(NamedTuple):
    """A past request. Once it has ended, only the grid square of its `point` is known."""

    point: Point
    ended: bool
    reach_m: float
    ago_s: float


class Site(NamedTuple):
    station: int
    point: Point
    spaces: int


def pressure_by_station(
    sites: Sequence[Site], asks: Sequence[Ask], stays: Sequence[PastStay], mean_stay_s: float
) -> dict[int, float]:
    """1 is as many cars as spaces."""
    if not sites:
        return {}
    spaces = np.array([site.spaces for site in sites], dtype=float)
    strangers = _strangers_at(stays, mean_stay_s)
    unsteered = np.array([strangers.get(site.station, 0) for site in sites]) / spaces
    pressure = unsteered
    ask, site = _within_reach(sites, asks)
    if len(ask):
        cars_per_ask = _cars_wanted(asks, mean_stay_s) / len(np.unique(ask))
        pull = spaces.copy()
        for _ in range(ROUNDS):
            shares = pull[site] / np.bincount(ask, pull[site])[ask]
            pressure = unsteered + cars_per_ask * np.bincount(site, shares, len(sites)) / spaces
            pull /= pressure + 0.02
    return dict(zip((site.station for site in sites), pressure.tolist(), strict=True))


def _strangers_at(stays: Sequence[PastStay], lately_s: float) -> dict[int, float]:
    """By station, the mean number of cars that we did not send. A moment counts for less the longer ago it was."""
    cars: dict[int, float] = {}
    for car, ended_ago_s in stays:
        if car.basis is Basis.NOTHING:
            ended_s = ended_ago_s or 0
            weight = math.exp(-ended_s / lately_s) - math.exp(-(ended_s + max(car.parked_s, 0)) / lately_s)
            cars[car.station] = cars.get(car.station, 0) + weight
    return cars


def _cars_wanted(asks: Sequence[Ask], mean_stay_s: float) -> float:
    """Little's law: the rate of asking, times the usual stay."""
    weights = np.exp(-np.array([ask.ago_s for ask in asks]) / (LATELY_STAYS * mean_stay_s))
    # In a large city the latest asks cover only a part of "lately".
    covered = max(1 - weights.min(), 1e-3) if len(asks) >= MOST_ASKS else 1
    # One driver alone is no competition.
    return max(0, float(weights.sum()) - 1) / LATELY_STAYS / covered


def _within_reach(sites: Sequence[Site], asks: Sequence[Ask]) -> tuple[Indices, Indices]:
    """Pairs of an ask and a site, as two columns."""
    if not asks:
        return np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp)
    from_xyz = to_xyz(_scattered(asks))
    to = to_xyz([site.point for site in sites])
    count = min(NEAREST, len(sites))
    # Between points on one sphere, the larger the dot product the nearer.
    nearest = [
        np.argpartition(from_xyz[start : start + ASKS_PER_BATCH] @ to.T, -count)[:, -count:].ravel()
        for start in range(0, len(asks), ASKS_PER_BATCH)
    ]
    ask = np.repeat(np.arange(len(asks)), count)
    site = np.concatenate(nearest)
    within = gaps_m(from_xyz[ask], to[site]) <= np.array([each.reach_m for each in asks])[ask]
    return ask[within], site[within]


def _scattered(asks: Sequence[Ask]) -> Floats:
    """Left in the middle of their squares, ended requests would all press on the stations there."""
    offsets = (np.arange(len(asks))[:, None] * SCATTER % 1 - 0.5) * GRID_DEGREES
    ended = np.array([ask.ended for ask in asks])
    return np.array([ask.point for ask in asks]) + offsets * ended[:, None]
