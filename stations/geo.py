"""Positions and distances on the globe. No Django."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS_M = 6_371_000.0

Floats = NDArray[np.float64]


class Point(NamedTuple):
    lat: float
    lon: float


def to_xyz(points: ArrayLike) -> Floats:
    """Rows of (lat, lon) as metres from the Earth's centre, where a spatial index needs no projection."""
    radians = np.radians(np.asarray(points, dtype=float).reshape(-1, 2))
    lat, lon = radians[:, 0], radians[:, 1]
    across = np.cos(lat)
    return EARTH_RADIUS_M * np.column_stack((across * np.cos(lon), across * np.sin(lon), np.sin(lat)))


def gaps_m(a: Floats, b: Floats) -> Floats:
    """Row-by-row distances between results of `to_xyz`. At 50 km the chord is 0.13 m short of the arc."""
    difference = a - b
    return np.sqrt(np.einsum("ij,ij->i", difference, difference))


def distance_m(a: Point, b: Point) -> float:
    return float(gaps_m(to_xyz(a), to_xyz(b))[0])
