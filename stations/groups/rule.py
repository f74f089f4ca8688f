"""Who may use a space that is kept for groups, and when. No Django."""

from collections.abc import Iterable, Set
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from stations.weekly import Interval, Period, occurrences

INSTANT = timedelta(seconds=1)


class Keeper(NamedTuple):
    """A group, and the hours in which it has its spaces. No hours means always."""

    group_id: int
    hours: tuple[Period, ...] = ()

    def times(self, start: datetime, end: datetime, zone: str) -> list[Interval]:
        if not self.hours:
            return [(start, end)]
        return [each for period in self.hours for each in occurrences(period, start, end, ZoneInfo(zone))]


class Keeping(NamedTuple):
    """The groups that one space is kept for.

    While some of them have it, it is for the members of those. At other hours it is for everyone, unless its
    station is not public: then it is for the members of any of its groups.
    """

    keepers: tuple[Keeper, ...]
    zone: str = "UTC"
    public: bool = True

    def barred(self, member_of: Set[int], start: datetime, end: datetime) -> list[Interval]:
        """When, within [start, end), a driver who is in these groups may not be in the space."""
        own = [keeper for keeper in self.keepers if keeper.group_id in member_of]
        if not (own or self.public):
            return [(start, end)]
        others = [keeper for keeper in self.keepers if keeper.group_id not in member_of]
        return _without(self._times(others, start, end), self._times(own, start, end))

    def _times(self, keepers: Iterable[Keeper], start: datetime, end: datetime) -> list[Interval]:
        return [interval for keeper in keepers for interval in keeper.times(start, end, self.zone)]


def _without(intervals: list[Interval], holes: list[Interval]) -> list[Interval]:
    """In order, with those that touch joined."""
    left: list[Interval] = []
    for start, end in pairwise(sorted({moment for interval in intervals + holes for moment in interval})):
        if _covers(intervals, start) and not _covers(holes, start):
            joins = left and left[-1][1] == start
            left.append((left.pop()[0] if joins else start, end))
    return left


def _covers(intervals: list[Interval], moment: datetime) -> bool:
    return any(start <= moment < end for start, end in intervals)
