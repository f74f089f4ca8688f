"""A region's figures for a period: the rolled-up sums, plus the rows that are not in them yet."""

from bisect import bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from django.db.models import Min

from frontend.dashboard.models import Bookmark, Quarter
from frontend.dashboard.outages import outages_in
from frontend.dashboard.periods import DAY, QUARTER, Period, midnight
from frontend.dashboard.rollup import Parameters, counted_spaces, run
from frontend.dashboard.sources import SOURCES, Source
from reservations.metrics import Tally, ratio
from stations.models import Region

NOT_ROLLED_UP = "r.region_id = %(region)s AND (r.id > %(last)s OR r.id = ANY(%(open)s::bigint[]))"
IN_PERIOD = "region_id = %(region)s AND at >= %(start)s AND at < %(end)s"

Reading = TypeVar("Reading")
Bookmarks = dict[str, Bookmark]


@dataclass
class Sums(Tally):
    no_shows: int = 0
    moves: int = 0
    breaks: int = 0
    unmet: int = 0
    revenue: Decimal = Decimal("0.00")
    waited_s: float = 0
    energy_kwh: float = 0
    parked_s: float = 0
    blocked_s: float = 0
    out_of_order_s: float = 0

    def add(self, amounts: Mapping[str, float | Decimal]) -> None:
        """PostgreSQL's sum of whole numbers arrives as a Decimal."""
        for name, amount in amounts.items():
            setattr(self, name, getattr(self, name) + (int(amount) if name in WHOLE else amount))

    def values(self) -> dict[str, Any]:
        means = {
            "wait": ratio(self.waited_s, self.requests),
            "out_of_order": ratio(self.out_of_order_s, self.space_s),
        }
        return vars(self) | self.metrics() | means


WHOLE = {field.name for field in fields(Sums) if field.type is int}


class Step(NamedTuple):
    start: datetime
    end: datetime
    sums: Sums


class Figures(NamedTuple):
    period: Period
    steps: list[Step]
    total: Sums


class StepSums(NamedTuple):
    number: int  # Of the step, from 1.
    amounts: dict[str, float | Decimal]


class Beginning(NamedTuple):
    # Of the region's figures.
    opened: datetime
    # Of its requests and stays. It is later only in the demo, whose past is generated sums.
    first_row: datetime


def beginning_of(region: Region, now: datetime) -> Beginning:
    began = [
        region.requests.aggregate(at=Min("created_at"))["at"],
        region.stays.aggregate(at=Min("started_at"))["at"],
    ]
    first_row = min(filter(None, began), default=now)
    earlier = Quarter.objects.filter(region=region, at__lte=first_row - QUARTER)
    return Beginning(earlier.aggregate(at=Min("at"))["at"] or first_row, first_row)


def period_of(region: Region, first: date, last: date, now: datetime) -> Period:
    """Time before the region's first request or car, or after now, would only dilute its use."""
    opened, first_row = beginning_of(region, now)
    start = max(midnight(first, region.zone), opened)
    end = min(midnight(last + DAY, region.zone), now)
    return Period(start, end, region.zone, whole=(start, end) == (opened, now) and opened == first_row)


def figures_for(region: Region, first: date, last: date, now: datetime) -> Figures:
    return figures_in(region, period_of(region, first, last, now), now)


def figures_before(region: Region, earlier: Period, now: datetime) -> Figures | None:
    """None unless the region has figures for all of it, since a part would make any later period look busier."""
    opened = beginning_of(region, now).opened
    return figures_in(region, earlier, now) if opened <= earlier.start < earlier.end else None


def figures_in(region: Region, period: Period, now: datetime) -> Figures:
    edges = period.edges()
    steps = [Step(max(a, period.start), min(b, period.end), Sums()) for a, b in pairwise(edges)]
    total = Sums()
    if steps:
        values: Parameters = {
            "region": region.pk,
            "edges": edges,
            "start": edges[0],
            "end": edges[-1],
            "now": now,
            "slot": period.slot,
        }
        if period.slot < QUARTER:
            sums = _read_rest({}, values)
        else:
            sums = between_roll_ups(lambda marks: _read_rolled_up(values) + _read_rest(marks, values))
        for number, amounts in sums:
            steps[number - 1].sums.add(amounts)
        _add_space_time(region, steps)
        _add_outages(region, steps)
    for step in steps:
        total.add(vars(step.sums))
    return Figures(period, steps, total)


def between_roll_ups(read: Callable[[Bookmarks], Reading]) -> Reading:
    """A roll-up between two queries would count its rows twice or never. Then read again."""
    while True:
        marks = {mark.table: mark for mark in Bookmark.objects.all()}
        reading = read(marks)
        versions = dict(Bookmark.objects.values_list("table", "version"))
        if versions == {table: mark.version for table, mark in marks.items()}:
            return reading


def not_rolled_up(marks: Bookmarks, source: Source) -> Parameters:
    """The values for `NOT_ROLLED_UP`."""
    mark = marks.get(source.bookmark, Bookmark())
    return {"last": mark.last_id, "open": mark.open_ids}


def _read_rolled_up(values: Parameters) -> list[StepSums]:
    return _by_step(Quarter._meta.db_table, [name for source in SOURCES for name in source.sums], values)


def _read_rest(marks: Bookmarks, values: Parameters) -> list[StepSums]:
    """The rows that the bookmarks leave out of the sums."""
    sums = []
    for source in SOURCES:
        rest = values | not_rolled_up(marks, source)
        sums += _by_step(f"({source.select(NOT_ROLLED_UP)})", list(source.sums), rest)
    return sums


def _by_step(rows: str, names: list[str], values: Parameters) -> list[StepSums]:
    sums = ", ".join(f"sum({name})" for name in names)
    sql = f"SELECT width_bucket(at, %(edges)s::timestamptz[]), {sums} FROM {rows} q WHERE {IN_PERIOD} GROUP BY 1"
    return [StepSums(number, dict(zip(names, amounts, strict=True))) for number, *amounts in run(sql, values)]


def _add_outages(region: Region, steps: list[Step]) -> None:
    starts = [step.start for step in steps]
    for outage in outages_in(region, starts[0], steps[-1].end):
        for step in steps[bisect_right(starts, outage.start) - 1 : bisect_right(starts, outage.end)]:
            step.sums.out_of_order_s += (
                min(outage.end, step.end) - max(outage.start, step.start)
            ).total_seconds()


def _add_space_time(region: Region, steps: list[Step]) -> None:
    """The first count that was noted also stands for the time before it."""
    noted = list(region.capacities.order_by("since").values_list("since", "spaces"))
    start = steps[0].start
    end = steps[-1].end
    counts = [spaces for _, spaces in noted] or [counted_spaces().filter(station__region=region).count()]
    changes = [start, *(since for since, _ in noted[1:]), end]
    for spaces, (since, until) in zip(counts, pairwise(changes), strict=True):
        for step in steps:
            if since < step.end and step.start < until:
                step.sums.space_s += spaces * (min(until, step.end) - max(since, step.start)).total_seconds()
