"""Stations as one viewer sees them. Private stations, retired spaces and those kept for others stop here."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime, timedelta
from typing import NamedTuple, TypedDict
from zoneinfo import ZoneInfo

from django.db.models import F, Q, QuerySet

from feeds.stations.kept import notes_on
from feeds.stations.waits import FullStation, line_lengths, next_free_at
from reservations.availability import Status, with_status
from stations.equipment import listed_kw
from stations.groups.access import Sight
from stations.models import Occupancy, OpeningPeriod, Space, Station
from stations.weekly import Period, closed_intervals

Row = dict[str, object]


class StationRow(TypedDict):
    id: int
    name: str
    lat: float
    lon: float
    free: int
    unmonitored: int
    unknown: int
    total: int
    connectors: list[str]
    max_kw: float | None
    power_kw: float
    region: str
    open_now: bool
    waiting: int
    next_free_at: str | None


class Box(NamedTuple):
    """One whose west is east of its east crosses the antimeridian."""

    west: float
    south: float
    east: float
    north: float

    def holds(self, lat: float, lon: float) -> bool:
        past_west = lon >= self.west
        before_east = lon <= self.east
        across = past_west and before_east if self.west <= self.east else past_west or before_east
        return across and self.south <= lat <= self.north

    def condition(self) -> Q:
        past_west = Q(lon__gte=self.west)
        before_east = Q(lon__lte=self.east)
        across = past_west & before_east if self.west <= self.east else past_west | before_east
        return across & Q(lat__range=(self.south, self.north))


def stations_in(
    sight: Sight,
    bbox: Box | None = None,
    region: str = "",
    connector: Collection[str] = (),
    min_kw: float = 0,
) -> QuerySet[Station]:
    """Those with a space that has both one of the connectors and the power."""
    wanted = Q(connectors__overlap=list(connector)) if connector else Q()
    if min_kw:
        wanted &= _has_power(min_kw)
    stations = sight.stations(wanted).filter(bbox.condition() if bbox else Q())
    return (stations.filter(region__slug=region) if region else stations).order_by("pk")


def _has_power(min_kw: float) -> Q:
    """Spaces that state no power come in few kinds, and each kind has its usual one."""
    enough = Q(max_kw__gte=min_kw)
    unstated = Space.objects.filter(max_kw=None, retired=False).order_by().distinct()
    for connectors, current, level in unstated.values_list("connectors", "current", "level"):
        kind = Q(max_kw=None, connectors=connectors, current=current, level=level)
        if usual_kw := listed_kw(tuple(connectors), None, current, level, default_kw=0):
            enough |= kind if usual_kw >= min_kw else Q()
        else:
            enough |= kind & Q(station__region__default_kw__gte=min_kw)
    return enough


def station_rows(stations: QuerySet[Station], sight: Sight, now: datetime) -> list[StationRow]:
    """As many queries however many stations, and a few more for each region whose forecasts are out of date."""
    ids = stations.values("pk")
    hours = opening_hours(stations)
    waiting = line_lengths(sight)
    rows = {}
    default_kw = {}
    region_of = {}
    for pk, name, lat, lon, region_id, region, zone, kw in stations.values_list(
        "pk", "name", "lat", "lon", "region", "region__slug", "region__timezone", "region__default_kw"
    ):
        default_kw[pk] = kw
        region_of[pk] = region_id
        rows[pk] = StationRow(
            id=pk,
            name=name,
            lat=lat,
            lon=lon,
            free=0,
            unmonitored=0,
            unknown=0,
            total=0,
            connectors=[],
            max_kw=None,
            power_kw=0,
            region=region,
            open_now=pk not in hours or _is_open(hours[pk], zone, now),
            waiting=waiting.get(pk, 0),
            next_free_at=None,
        )
    spaces = with_status(sight.spaces().filter(station__in=ids).order_by(), now)
    facts = ("station", "status", "occupancy", "connectors", "max_kw", "current", "level", "pk", "updated_at")
    busy: dict[int, dict[int, datetime]] = defaultdict(dict)
    for pk, status, occupancy, connectors, max_kw, current, level, space_id, at in spaces.values_list(*facts):
        if row := rows.get(pk):
            _count(row, status, occupancy, connectors, max_kw)
            row["power_kw"] = max(
                row["power_kw"], listed_kw(tuple(connectors), max_kw, current, level, default_kw[pk])
            )
            if status in (Status.HELD, Status.OCCUPIED) and row["open_now"]:
                busy[pk][space_id] = at
    full = {pk: FullStation(region_of[pk], changed) for pk, changed in busy.items() if not rows[pk]["free"]}
    for pk, free_at in next_free_at(full, sight, now).items():
        rows[pk]["next_free_at"] = free_at.isoformat()
    return list(rows.values())


def _count(row: StationRow, status: str, occupancy: str, connectors: list[str], max_kw: float | None) -> None:
    row["total"] += 1
    if status == Status.FREE:
        row["free"] += 1
        row["unmonitored"] += occupancy == Occupancy.UNMONITORED
    elif status == Status.UNKNOWN:
        row["unknown"] += 1
    if connectors != row["connectors"]:
        row["connectors"] = sorted({*row["connectors"], *connectors})
    if max_kw:
        row["max_kw"] = max(max_kw, row["max_kw"] or 0)


def opening_hours(stations: Iterable[int] | QuerySet[Station]) -> dict[int, list[Period]]:
    hours = defaultdict(list)
    periods = OpeningPeriod.objects.filter(station__in=stations).order_by("pk")
    for pk, days, starts, ends in periods.values_list("station", "days", "starts", "ends"):
        hours[pk].append(Period(tuple(days), starts, ends))
    return hours


def _is_open(hours: list[Period], zone: str, now: datetime) -> bool:
    return not closed_intervals(hours, now, now + timedelta(seconds=1), ZoneInfo(zone))


def space_rows(spaces: QuerySet[Space], sight: Sight, now: datetime) -> list[Row]:
    shown = (
        "id",
        "label",
        "status",
        "monitored",
        "blocking",
        "connectors",
        "max_kw",
        "max_size",
        "accessible",
    )
    rows = with_status(spaces.defer("imported"), now).annotate(default_kw=F("station__region__default_kw"))
    notes = notes_on([space.pk for space in rows], sight, now)
    return [
        {name: getattr(space, name) for name in shown}
        | {
            "power_kw": space.power_kw(space.default_kw),
            "power_known": space.max_kw is not None,
            "station": space.station_id,
            **notes[space.pk],
        }
        for space in rows
    ]
