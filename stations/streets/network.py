"""A street network as arrays. No Django."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stations.geo import Floats, Point, gaps_m, to_xyz
from stations.streets.places import Place
from stations.streets.roads import Indices
from stations.streets.snapping import Snapper

# Most important first. Stored networks refer to these by position.
ROAD_CLASSES = ("motorway", "trunk", "primary", "secondary", "tertiary", "residential", "service")


class StreetsError(ValueError):
    """Streets that cannot be used. The message is for the person who supplied them."""


class Area(NamedTuple):
    """Water or a park, drawn under the streets."""

    kind: str
    name: str
    points: list[Point]


@dataclass(frozen=True, eq=False)
class Network:
    """Links between junctions, each of which can be reached from every other.

    Link i runs from junction `tails[i]` to `heads[i]` along `points[starts[i]:starts[i + 1]]`,
    and back again unless it is one-way. `unconnected` has the source's other streets, which are never
    driven, as rows of points in which each two make a segment.
    """

    points: Floats
    starts: Indices
    tails: Indices
    heads: Indices
    one_way: NDArray[np.bool_]
    seconds: Floats
    classes: Indices
    name_index: Indices
    names: list[str]
    attribution: str
    areas: list[Area]
    unconnected: Floats
    # Only as a file gives them. They are stored apart, since few processes need them.
    places: Sequence[Place] = ()

    @cached_property
    def junction_count(self) -> int:
        return int(max(self.tails.max(), self.heads.max())) + 1

    @cached_property
    def link_of_point(self) -> Indices:
        return np.repeat(np.arange(len(self.tails)), np.diff(self.starts))

    @cached_property
    def chainage_m(self) -> Floats:
        """Each point's distance along all the links laid end to end."""
        xyz = to_xyz(self.points)
        steps = np.concatenate(([0], gaps_m(xyz[1:], xyz[:-1])))
        steps[self.starts[:-1]] = 0
        return np.cumsum(steps)

    @cached_property
    def metres(self) -> Floats:
        return self.chainage_m[self.starts[1:] - 1] - self.chainage_m[self.starts[:-1]]

    @property
    def unconnected_m(self) -> float:
        return float(gaps_m(to_xyz(self.unconnected[::2]), to_xyz(self.unconnected[1::2])).sum())

    @cached_property
    def snapper(self) -> Snapper:
        return Snapper(to_xyz(self.points), np.flatnonzero(np.diff(self.link_of_point) == 0))

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east, north."""
        (south, west) = self.points.min(axis=0).tolist()
        (north, east) = self.points.max(axis=0).tolist()
        return west, south, east, north

    @property
    def centre(self) -> Point:
        return Point(*np.median(self.points, axis=0).tolist())

    def shape(self, link: int) -> Floats:
        return self.points[self.starts[link] : self.starts[link + 1]]

    def between(self, segments: Indices, shares: Floats) -> Floats:
        """Positions part of the way from each of these points to the next."""
        return self.points[segments] + (self.points[segments + 1] - self.points[segments]) * shares[:, None]

    def near(self, points: ArrayLike, within_m: float = 150) -> NDArray[np.bool_]:
        """Which rows of (lat, lon) lie this close to a street, connected or not."""
        xyz = to_xyz(points)
        near = self.snapper.snap(xyz).away_m <= within_m
        if len(self.unconnected):
            others = Snapper(to_xyz(self.unconnected), np.arange(0, len(self.unconnected), 2))
            near |= others.snap(xyz).away_m <= within_m
        return near

    def random_points(self, count: int, rng: np.random.Generator) -> Floats:
        """Rows of (lat, lon), spread evenly along the streets."""
        chainage = self.chainage_m
        marks = rng.uniform(0, chainage[-1], count)
        segments = np.searchsorted(chainage, marks, side="right") - 1
        lengths = chainage[segments + 1] - chainage[segments]
        return self.between(segments, (marks - chainage[segments]) / lengths)
