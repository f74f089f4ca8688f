"""A simulated car: where it is, and what has happened to it."""

from bisect import bisect_right
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from reservations.options import Assessment, Driver
from reservations.options.parties import WAITING
from simulation.experiment.demand import Person
from stations.geo import Point, gaps_m, to_xyz
from stations.streets.roads import Route


class Fate(Enum):
    SEARCHING = auto()
    PARKED = auto()
    GAVE_UP = auto()
    NO_SHOW = auto()


class Choice(NamedTuple):
    """What a resource would mean to a driver."""

    cost: float
    missed: float
    price: float
    travel_s: float
    drive_m: float
    distance_m: float
    stay_s: float
    charge_s: float

    def gain_over(self, other: "Choice") -> float:
        """As `Assessment.gain_over`."""
        return (other.cost - self.cost) / (1 - other.missed)


def choices(pairs: Assessment) -> list[Choice]:
    return list(map(Choice, *(getattr(pairs, name).tolist() for name in Choice._fields)))


class Path(NamedTuple):
    """A route, with the share of it that is behind at each point."""

    points: list[Point]
    shares: list[float]
    seconds: float
    metres: float

    @classmethod
    def along(cls, route: Route) -> "Path":
        shares = [0.0, 1.0]
        if len(route.points) > 2:
            xyz = to_xyz(route.points)
            covered = np.append(0, gaps_m(xyz[1:], xyz[:-1]).cumsum())
            shares = (covered / max(covered[-1], 1e-9)).tolist()
        return cls(route.points, shares, route.seconds, route.metres)

    def point_at(self, share: float) -> Point:
        k = bisect_right(self.shares, share)
        if k >= len(self.points):
            return self.points[-1]
        a = self.points[k - 1]
        b = self.points[k]
        part = (share - self.shares[k - 1]) / (self.shares[k] - self.shares[k - 1])
        return Point(a.lat + part * (b.lat - a.lat), a.lon + part * (b.lon - a.lon))


@dataclass(slots=True, eq=False)
class Car:
    person: Person
    # When they would reach their destination if they drove straight there.
    due_s: float
    # The person's wishes as they stand now, which is what the product's code is shown.
    driver: Driver
    path: Path
    left_s: float = 0
    driven_m: float = 0
    fate: Fate = Fate.SEARCHING

    target: int = WAITING
    choice: Choice | None = None
    # The resource that they are driving to, or standing at, with no space in prospect yet.
    waits_at: int = WAITING
    # Since when they have had a space in prospect without a break.
    hopeful_since_s: float = 0
    ranking: dict[int, Choice] = field(default_factory=dict)
    ranked_s: float = -1
    found_full_s: dict[int, float] = field(default_factory=dict)
    paused_until_s: float = 0
    # The station at which they have booked, for the time when they are due.
    booked_at: int | None = None
    ended_s: float = 0
    moves: int = 0
    breaks: int = 0

    @property
    def true_stay_s(self) -> float:
        """Once they have a space. One who named no stay comes back when charged, or somewhat later."""
        if self.person.wishes.stay_s is not None:
            return self.person.wishes.stay_s
        return self.choice.charge_s * max(1, self.person.stay_factor) if self.choice else 0

    @property
    def arrives_s(self) -> float:
        """At the space that they hold. One who has booked does not park early."""
        return max(self.left_s + self.path.seconds, 0 if self.booked_at is None else self.due_s)

    def share_driven(self, now_s: float) -> float:
        driven_s = now_s - self.left_s
        return 1 if driven_s >= self.path.seconds else max(0, driven_s) / self.path.seconds

    def position(self, now_s: float) -> Point:
        if now_s - self.left_s >= self.path.seconds:
            return self.path.points[-1]
        return self.path.point_at(self.share_driven(now_s))

    def odometer_m(self, now_s: float) -> float:
        return self.driven_m + self.share_driven(now_s) * self.path.metres

    def follow(self, path: Path, now_s: float) -> None:
        self.driven_m = self.odometer_m(now_s)
        self.path = path
        self.left_s = now_s

    def as_driver(self, now_s: float) -> Driver:
        self.driver.position = self.position(now_s)
        if (range_m := self.person.wishes.range_m) is not None:
            self.driver.range_m = range_m - self.odometer_m(now_s)
        self.driver.movable = now_s >= self.paused_until_s
        return self.driver
