"""A region's figures for a period: the rolled-up sums, plus the rows that are not in them yet."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from django.db.models import Min

from frontend.dashboard.models import Bookmark, Quarter, UnmetRequest
from frontend.dashboard.periods import DAY, QUARTER, Period, midnight
from frontend.dashboard.rollup import Parameters, counted_spaces, run
from frontend.dashboard.sources import REQUESTS, SOURCES, select_unmet
from reservations.metrics import Tally
from stations.geo import Point
from stations.models import Region

NOT_ROLLED_UP = "r.region_id = %(region)s AND (r.id > %(last)s OR r.id = ANY(%(open)s::bigint[]))"
IN_PERIOD = "region_id = %(region)s AND at >= %(start)s AND at < %(end)s"


@dataclass
class Sums(Tally):
    no_shows: int = 0
    moves: int = 0
    breaks: int = 0
    unmet: int = 0
    revenue: Decimal = Decimal("0.00")

    def add(self, amounts: Mapping[str, float | Decimal]) -> None:
        """PostgreSQL's sum of whole numbers arrives as a Decimal."""
        for name, amount in amounts.items():
            setattr(self, name, getattr(self, name) + (int(amount) if name in WHOLE else amount))

    def values(self) -> dict[str, Any]:
        return vars(self) | self.metrics()


WHOLE = {field.name for field in fields(Sums) if field.type is int}


class Step(NamedTuple):
    start: datetime
    end: datetime
    sums: Sums


class Figures(NamedTuple):
    period: Period
    steps: list[Step]
    total: Sums
    # Requests by grid square and waiting code.
    unmet: dict[Point, Counter[str]]


class StepSums(NamedTuple):
    number: int  # Of the step, from 1.
    amounts: dict[str, float | Decimal]


class SquareCount(NamedTuple):
    lat: float
    lon: float
    waiting_code: str
    requests: int


def period_of(region: Region, first: date, last: date, now: datetime) -> Period:
    """Time before the region's first request or car, or after now, would only dilute its use."""
    began = [
        region.requests.aggregate(at=Min("created_at"))["at"],
        region.stays.aggregate(at=Min("started_at"))["at"],
    ]
    opened = min(filter(None, began), default=now)
    start = max(midnight(first, region.zone), opened)
    end = min(midnight(last + DAY, region.zone), now)
    return Period(start, end, region.zone, whole=(start, end) == (opened, now))


def figures_for(region: Region, first: date, last: date, now: datetime) -> Figures:
    period = period_of(region, first, last, now)
    edges = period.edges()
    steps = [Step(max(a, period.start), min(b, period.end), Sums()) for a, b in pairwise(edges)]
    total = Sums()
    unmet = defaultdict[Point, Counter[str]](Counter)
    if steps:
        values: Parameters = {
            "region": region.pk,
            "edges": edges,
            "start": edges[0],
            "end": edges[-1],
            "now": now,
        }
        values["slot"] = period.slot
        sums, squares = _read_rest({}, values) if period.slot < QUARTER else _read_between_roll_ups(values)
        for number, amounts in sums:
            steps[number - 1].sums.add(amounts)
        for lat, lon, code, requests in squares:
            unmet[Point(lat, lon)][code] += requests
        _add_space_time(region, steps)
    for step in steps:
        total.add(vars(step.sums))
    return Figures(period, steps, total, unmet)


def _read_between_roll_ups(values: Parameters) -> tuple[list[StepSums], list[SquareCount]]:
    """A roll-up between two queries would count its rows twice or never. Then read again."""
    while True:
        marks = {mark.table: mark for mark in Bookmark.objects.all()}
        sums = _by_step(Quarter._meta.db_table, [name for source in SOURCES for name in source.sums], values)
        squares = _by_square(UnmetRequest._meta.db_table, values)
        more_sums, more_squares = _read_rest(marks, values)
        versions = dict(Bookmark.objects.values_list("table", "version"))
        if versions == {table: mark.version for table, mark in marks.items()}:
            return sums + more_sums, squares + more_squares


def _read_rest(marks: dict[str, Bookmark], values: Parameters) -> tuple[list[StepSums], list[SquareCount]]:
    """The rows that the bookmarks leave out of the sums."""
    sums = []
    squares = []
    for source in SOURCES:
        mark = marks.get(source.table, Bookmark())
        rest = values | {"last": mark.last_id, "open": mark.open_ids}
        sums += _by_step(f"({source.select(NOT_ROLLED_UP)})", list(source.sums), rest)
        if source is REQUESTS:
            squares += _by_square(f"({select_unmet(NOT_ROLLED_UP)})", rest)
    return sums, squares


def _by_step(rows: str, names: list[str], values: Parameters) -> list[StepSums]:
    sums = ", ".join(f"sum({name})" for name in names)
    sql = f"SELECT width_bucket(at, %(edges)s::timestamptz[]), {sums} FROM {rows} q WHERE {IN_PERIOD} GROUP BY 1"
    return [StepSums(number, dict(zip(names, amounts, strict=True))) for number, *amounts in run(sql, values)]


def _by_square(rows: str, values: Parameters) -> list[SquareCount]:
    sql = f"SELECT lat, lon, waiting_code, count(*) FROM {rows} u WHERE {IN_PERIOD} GROUP BY 1, 2, 3"
    return [SquareCount(*row) for row in run(sql, values)]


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
