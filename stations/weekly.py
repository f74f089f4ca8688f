"""Weekly periods on a region's wall clock, laid on real time. No Django."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

Interval = tuple[datetime, datetime]


class Period(NamedTuple):
    """From `starts` on each of `days` (Monday is 0) until `ends`, which is on the next day unless later."""

    days: tuple[int, ...]
    starts: time
    ends: time


def occurrences(period: Period, start: datetime, end: datetime, zone: ZoneInfo) -> Iterator[Interval]:
    """The parts of [start, end) that the period covers, in UTC, so that differences are real durations."""
    day = start.astimezone(zone).date() - timedelta(days=1)
    while day <= end.astimezone(zone).date():
        if day.weekday() in period.days:
            last_day = day + timedelta(days=period.ends <= period.starts)
            begin = max(start, datetime.combine(day, period.starts, zone).astimezone(UTC))
            finish = min(end, datetime.combine(last_day, period.ends, zone).astimezone(UTC))
            if begin < finish:
                yield begin.astimezone(UTC), finish.astimezone(UTC)
        day += timedelta(days=1)


def closed_intervals(
    hours: Iterable[Period], start: datetime, end: datetime, zone: ZoneInfo
) -> list[Interval]:
    """When, within [start, end), a place with these opening hours is shut. No hours means always open."""
    hours = list(hours)
    if not hours:
        return []
    closed = []
    cursor = start
    for opens, closes in sorted(i for period in hours for i in occurrences(period, start, end, zone)):
        if opens > cursor:
            closed.append((cursor, opens))
        cursor = max(cursor, closes)
    if cursor < end:
        closed.append((cursor, end))
    return closed
