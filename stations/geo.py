"""Positions and distances on the globe. No Django."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS_M = 6_371_000.0
# An ended request keeps only a square of about 500 m: enough to show a lack of chargers, too coarse for an address.
GRID_DEGREES = 0.005

Floats = NDArray[np.float64]


class Point(NamedTuple):
    lat: float
    lon: float


def grid_square(point: Point) -> Point:
    """Its middle."""
    return Point(*(round(round(degrees / GRID_DEGREES) * GRID_DEGREES, 3) for degrees in point))


def to_xyz(points: ArrayLike) -> Floats:
    """Rows of (lat, lon) as metres from the Earth's centre, where a spatial index needs no projection."""
    radians = np.radians(np.asarray(points, dtype=float).reshape(-1, 2))
    sines = np.sin(radians)
    cosines = np.cos(radians)
    xyz = np.empty((len(radians), 3))
    xyz[:, 0] = cosines[:, 0] * cosines[:, 1]
    xyz[:, 1] = cosines[:, 0] * sines[:, 1]
    xyz[:, 2] = sines[:, 0]
    xyz *= EARTH_RADIUS_M
    return xyz


def gaps_m(a: Floats, b: Floats) -> Floats:
    """Row-by-row distances between results of `to_xyz`. At 50 km the chord is 0.13 m short of the arc."""
    difference = a - b
    return np.sqrt(np.einsum("ij,ij->i", difference, difference))


def distance_m(a: Point, b: Point) -> float:
    """The same chord as `gaps_m`, many times quicker for one pair."""
    lat_a = math.radians(a[0])
    lat_b = math.radians(b[0])
    across = math.cos(lat_a) * math.cos(lat_b) * math.sin(math.radians(a[1] - b[1]) / 2) ** 2
    return 2 * EARTH_RADIUS_M * math.sqrt(math.sin((lat_a - lat_b) / 2) ** 2 + across)
