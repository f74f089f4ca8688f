"""What the rest of the platform asks of a road network. No Django."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from stations.geo import Floats, Point, distance_m, gaps_m, to_xyz

Indices = NDArray[np.integer]


class Route(NamedTuple):
    points: list[Point]
    seconds: float
    metres: float


class Roads(Protocol):
    def drive(
        self, origins: Floats, targets: Floats, origin_index: Indices, target_index: Indices
    ) -> tuple[Floats, Floats]:
        """Seconds and metres from `origins[origin_index[i]]` to `targets[target_index[i]]`, for each i.

        Positions are rows of (lat, lon). Results are finite, never shorter than the straight line,
        and do not depend on the other pairs in the call.
        """

    def route(self, origin: Point, target: Point) -> Route:
        """The way that `drive` measures, from `origin` to `target` inclusive."""


def drive_between(roads: Roads, origin: Point, target: Point) -> tuple[float, float]:
    """Seconds and metres, without the cost of a route's shape."""
    only = np.zeros(1, dtype=np.intp)
    seconds, metres = roads.drive(np.array([origin]), np.array([target]), only, only)
    return float(seconds[0]), float(metres[0])


@dataclass(frozen=True)
class StraightRoads:
    """Straight lines times a detour factor, for a region with no streets."""

    speed_mps: float
    detour_factor: float

    def drive(
        self, origins: Floats, targets: Floats, origin_index: Indices, target_index: Indices
    ) -> tuple[Floats, Floats]:
        starts = to_xyz(origins).take(origin_index, axis=0)
        ends = to_xyz(targets).take(target_index, axis=0)
        metres = gaps_m(starts, ends) * self.detour_factor
        return metres / self.speed_mps, metres

    def route(self, origin: Point, target: Point) -> Route:
        metres = distance_m(origin, target) * self.detour_factor
        return Route([origin, target], metres / self.speed_mps, metres)
