"""Where requests went unmet, and why."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Count
from django.utils.translation import gettext_lazy as _

from frontend.dashboard.figures import IN_PERIOD, NOT_ROLLED_UP, Bookmarks, between_roll_ups, not_rolled_up
from frontend.dashboard.measures import Text
from frontend.dashboard.models import UnmetRequest
from frontend.dashboard.outages import closures_in, outages_in
from frontend.dashboard.periods import Period
from frontend.dashboard.rollup import Parameters, run
from frontend.dashboard.sources import REQUESTS, select_unmet
from stations.geo import Floats, Point, to_xyz
from stations.groups.access import space_in_use
from stations.models import Region, Space


class Cause(NamedTuple):
    title: Text
    remedy: Text
    waiting_codes: tuple[str, ...] = ()


CAUSES = {
    "full": Cause(_("All spaces taken"), _("More spaces"), ("no_free_space", "in_line", "station_limit")),
    "far": Cause(
        _("Free spaces too far"),
        _("A station nearer by"),
        ("too_far", "out_of_range", "distance_limit", "travel_limit"),
    ),
    "fit": Cause(
        _("No free space fits"),
        _("Other plugs, more power, or larger or accessible spaces"),
        ("no_fitting_space", "power_limit"),
    ),
    "price": Cause(_("Too expensive"), _("A lower tariff"), ("price_limit",)),
    "closed": Cause(_("Not open"), _("Longer opening hours"), ("closed",)),
    "other": Cause(_("Declined, or several limits"), _("More choice")),
    "outage": Cause(_("A closure or a fault nearby"), _("Reopening or repair")),
}
CAUSE_OF = {code: name for name, cause in CAUSES.items() for code in cause.waiting_codes}
# The causes that new spaces would remove.
REASONS_TO_BUILD = ("full", "far", "fit")
# A square's stations are those that could lie within it, or else the nearest if one could walk to it.
WITHIN_SQUARE_M = 400
WALK_M = 1000
# With this share of their spaces unusable, that is why a driver found none.
UNUSABLE_SHARE = 0.25


class Square(NamedTuple):
    point: Point
    causes: Counter[str]
    # Of the requests that are a reason to build, those that needed a rapid charger.
    rapid: int = 0

    @property
    def lacking(self) -> int:
        """The requests that are a reason to build."""
        return sum(self.causes[name] for name in REASONS_TO_BUILD)


def unmet_squares(region: Region, period: Period) -> list[Square]:
    """Those with the most requests first."""
    if not (edges := period.edges()):
        return []
    values: Parameters = {"region": region.pk, "start": edges[0], "end": edges[-1]}
    groups = between_roll_ups(lambda marks: _read(marks, values))
    disruptions = Disruptions(region, period)
    causes = defaultdict[Point, Counter[str]](Counter)
    rapid = Counter[Point]()
    for lat, lon, code, needs_rapid, times in groups:
        point = Point(lat, lon)
        cause = CAUSE_OF.get(code, "other")
        # A driver who finds their station closed is told that the others are full, far, or shut too.
        disrupted = 0 if cause == "price" else disruptions.count(point, np.array(times))
        causes[point] += Counter({"outage": disrupted, cause: len(times) - disrupted})
        if needs_rapid and cause in REASONS_TO_BUILD:
            rapid[point] += len(times) - disrupted
    squares = [Square(point, counts, rapid[point]) for point, counts in causes.items()]
    return sorted(squares, key=lambda square: (-square.causes.total(), square.point))


def _read(marks: Bookmarks, values: Parameters) -> list[tuple[Any, ...]]:
    columns = "lat, lon, waiting_code, rapid"
    groups = []
    for rows in (UnmetRequest._meta.db_table, f"({select_unmet(NOT_ROLLED_UP)})"):
        sql = f"SELECT {columns}, array_agg(date_part('epoch', at)) FROM {rows} u WHERE {IN_PERIOD} GROUP BY {columns}"
        groups += run(sql, values | not_rolled_up(marks, REQUESTS))
    return groups


class Disruptions:
    """The closures and faults of a period, by the squares whose drivers they kept out."""

    def __init__(self, region: Region, period: Period) -> None:
        start = period.start
        end = period.end
        outages = closures_in(region, start, end) + outages_in(region, start, end)
        spaces = Space.objects.filter(space_in_use(), station__region=region, retired=False).order_by()
        station_of = dict(
            spaces.filter(pk__in={one.space_id for one in outages}).values_list("pk", "station")
        )
        self.spans = defaultdict[int, list[tuple[float, float]]](list)
        for outage in outages:
            if outage.space_id in station_of:
                self.spans[station_of[outage.space_id]].append(
                    (outage.start.timestamp(), outage.end.timestamp())
                )
        sized = spaces.values_list("station", "station__lat", "station__lon").annotate(Count("pk"))
        self.stations = list(sized) if self.spans else []
        self.xyz = to_xyz([station[1:3] for station in self.stations])

    def count(self, point: Point, times: Floats) -> int:
        """How many of these moments fell in a disruption of the square's stations."""
        if not self.stations:
            return 0
        away_m = np.linalg.norm(self.xyz - to_xyz(point), axis=1)
        reach_m = min(max(away_m.min(), WITHIN_SQUARE_M), WALK_M)
        near = [self.stations[k] for k in np.flatnonzero(away_m <= reach_m)]
        spans = [span for station_id, *_rest in near for span in self.spans.get(station_id, ())]
        if not spans:
            return 0
        starts, ends = np.sort(spans, axis=0).T
        unusable = np.searchsorted(starts, times, "right") - np.searchsorted(ends, times, "right")
        return int((unusable >= UNUSABLE_SHARE * sum(station[3] for station in near)).sum())
