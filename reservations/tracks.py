"""What a phone's positions show about where its car can be. No Django.

A phone can lie from the start, so this stops mistakes and cheap tricks. Every doubt goes the driver's way.
"""

from datetime import datetime
from typing import NamedTuple

from stations.geo import Point, distance_m

# 180 km/h in a straight line.
TOP_SPEED_MPS = 50
# How far off a poor fix may be.
LEEWAY_M = 1000
WALKING_MPS = 2
ERROR_M = 200


class Fix(NamedTuple):
    point: Point
    at: datetime
    by_socket: bool = False

    def age_s(self, now: datetime) -> float:
        return max(0.0, (now - self.at).total_seconds())

    def within_walk(self, start: Point, started_at: datetime) -> bool:
        walked_m = WALKING_MPS * max(0.0, (self.at - started_at).total_seconds())
        return distance_m(self.point, start) <= ERROR_M + walked_m

    def too_soon_by_s(self, place: Point, now: datetime, within_m: float) -> float:
        """How much longer a car needs to get this near to the place. Not above 0 if it could be there now."""
        return (distance_m(self.point, place) - within_m) / TOP_SPEED_MPS - self.age_s(now)


class Track(NamedTuple):
    latest: Fix
    believed: Fix
    """The last fix that a car could have reached. Nearly always the latest."""
    leeway_m: float = LEEWAY_M
    """What is left of it. Were it whole for each fix, a liar could cross town in short hops."""
    steady: bool = False
    """The fix before the latest was believed, and agreed with an earlier one."""
    moved_on: bool = False
    """There has been a fix since the first, which may have been no more than a tap on the map."""

    @classmethod
    def starting_at(cls, fix: Fix) -> "Track":
        return cls(fix, fix)

    @property
    def doubted(self) -> bool:
        return self.latest != self.believed

    @property
    def strayed(self) -> bool:
        """The latest fix is one wild one among steady ones."""
        return self.steady and self.doubted

    def followed_by(self, fix: Fix) -> "Track":
        """Time in a tunnel counts as time driven. So a fix that is doubted is believed too, once it is in reach."""
        reach_m = self.leeway_m + TOP_SPEED_MPS * self.believed.age_s(fix.at)
        spare_m = reach_m - distance_m(self.believed.point, fix.point)
        steady = self.moved_on and not self.doubted
        if spare_m < 0:
            return Track(fix, self.believed, self.leeway_m, steady, moved_on=True)
        return Track(fix, fix, min(spare_m, LEEWAY_M), steady, moved_on=True)

    def kindest(self, place: Point) -> Fix:
        """The fix to judge by whether the driver is at this place. A stray is never held against them."""
        if self.strayed:
            return min(self.latest, self.believed, key=lambda fix: distance_m(fix.point, place))
        return self.latest
