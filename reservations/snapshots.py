"""Rows of the database as a scene, in a number of queries that does not grow with the drivers."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cache
from typing import Any

from django.db.models import Count, ExpressionWrapper, Q, QuerySet
from django.db.models.fields import BooleanField

from core.database.compiled import compiled
from core.pubsub import listening
from reservations import positions
from reservations.availability import Status, offerable, with_status
from reservations.models import Hold, Request
from reservations.options import Assessment, Driver, Quote, Resource, Rules, Scene, price_factor
from reservations.options.scene import LONGEST_STAY_S
from reservations.payloads import driver_group
from reservations.positions import Fix
from stations.geo import Point, distance_m
from stations.models import Closure, Occupancy, OpeningPeriod, Region, Space, Station, Tariff, TariffBand
from stations.streets.store import roads_for
from stations.terms import Terms
from stations.weekly import Interval, Period, closed_intervals


@dataclass
class Snapshot:
    """`requests[i]` is the scene's driver i, and `free_spaces[j]` are the free spaces of its resource j."""

    region: Region
    scene: Scene
    requests: Sequence[Request]
    free_spaces: list[list[int]]
    resource_of: dict[int, int]
    updated_at: dict[int, datetime]
    followed: set[int]
    """The requests that may be moved unasked on the strength of an open socket."""


def rules_of(region: Region) -> Rules:
    values = {field.name: getattr(region, field.name) for field in fields(Rules)}
    return Rules(**{**values, "max_price": float(region.max_price)})


def take_snapshot(
    region: Region,
    requests: Sequence[Request],
    reservations: Mapping[int, Hold],
    free_space_ids: Collection[int],
    now: datetime,
) -> Snapshot:
    """`reservations` are by request id."""
    held = {hold.space_id for hold in reservations.values()}
    groups: dict[tuple[Any, ...], list[Any]] = defaultdict(list)
    described = _describe(region, {*free_space_ids, *held}, requests, now)
    for row, resource in described:
        alike = (
            resource.connectors,
            resource.max_kw,
            resource.max_size,
            resource.accessible,
            resource.closed,
        )
        seen = (resource.offerable, resource.charger_holds, row.occupancy == Occupancy.UNMONITORED)
        groups[resource.station, alike, seen].append((row.pk, resource))
    free = [[pk for pk, _ in group if pk not in held] for group in groups.values()]
    resources = [
        replace(group[0][1], free=len(ids)) for group, ids in zip(groups.values(), free, strict=True)
    ]
    resource_of = {pk: j for j, group in enumerate(groups.values()) for pk, _ in group}
    at_station = defaultdict(list)
    for j, resource in enumerate(resources):
        at_station[resource.station].append(j)

    fixes = positions.latest([request.pk for request in requests])
    by_socket = [r for r in requests if r.auto_accept and r.pk in fixes and fixes[r.pk].by_socket]
    drivers = []
    lost = cut_off(by_socket)
    for request in requests:
        driver = _driver(region, request, fixes.get(request.pk), now)
        driver.attentive &= request.pk not in lost
        driver.declined = frozenset(j for station in request.declined_stations for j in at_station[station])
        driver.refused = frozenset(resource_of[pk] for pk in request.refused_spaces if pk in resource_of)
        if hold := reservations.get(request.pk):
            driver.holds = resource_of[hold.space_id]
            driver.held_terms = Terms.from_json(hold.terms)
            driver.movable &= not hold.near
        drivers.append(driver)
    scene = Scene(drivers, resources, rules_of(region), roads_for(region), now)
    updated_at = {row.pk: row.updated_at for row, _ in described}
    return Snapshot(region, scene, requests, free, resource_of, updated_at, {r.pk for r in by_socket} - lost)


def cut_off(requests: Sequence[Request]) -> set[int]:
    """Those whose driver has no socket open now."""
    heard = listening([driver_group(request.driver_id or 0) for request in requests])
    return {request.pk for request, there in zip(requests, heard, strict=True) if not there}


def appraise(
    request: Request, spaces: Mapping[int, Terms | None], now: datetime
) -> tuple[Assessment, list[Quote]]:
    """One driver at each of these spaces, in order, at the terms given or else at today's."""
    region = request.region
    described = {row.pk: resource for row, resource in _describe(region, spaces, [request], now)}
    resources = [replace(described[pk], terms=terms or described[pk].terms) for pk, terms in spaces.items()]
    driver = _driver(region, request, positions.latest([request.pk]).get(request.pk), now)
    driver.refused = frozenset(j for j, pk in enumerate(spaces) if pk in request.refused_spaces)
    scene = Scene([driver], resources, rules_of(region), roads_for(region), now)
    pairs = scene.assess([0] * len(spaces), range(len(spaces)))
    return pairs, scene.quotes(pairs)


def _driver(region: Region, request: Request, fix: Fix | None, now: datetime) -> Driver:
    position = fix.point if fix else request.origin
    range_m = request.range_m
    if range_m is not None:
        range_m -= distance_m(request.origin, position) * region.detour_factor
    return Driver(
        position=position,
        destination=request.destination,
        near_destination=request.near == Request.Near.DESTINATION,
        max_price=None if request.max_price is None else float(request.max_price),
        max_distance_m=request.max_distance_m,
        max_travel_s=request.max_travel_s,
        price_weight=request.price_weight,
        connectors=tuple(request.connectors),
        size=request.size,
        accessible=request.accessible,
        energy_kwh=request.energy_kwh,
        stay_s=request.stay_s,
        range_m=range_m,
        displaced=request.displaced,
        reserved_since=request.reserved_since,
        movable=fix is not None and not (request.paused_until and request.paused_until > now),
        auto_accept=request.auto_accept,
        attentive=fix is not None and fix.age_s(now) <= region.fresh_position_s and not request.navigating,
    )


def _describe(
    region: Region, space_ids: Collection[int], requests: Sequence[Request], now: datetime
) -> list[tuple[Any, Resource]]:
    """Each space as a resource of its own."""
    rows = _space_rows(space_ids, now)
    stations = {row.station_id for row in rows}
    longest_s = max((request.stay_s or LONGEST_STAY_S for request in requests), default=0)
    until = now + timedelta(seconds=region.horizon_s + longest_s)
    shut = _closed_hours(region, stations, now, until)
    closures: dict[int, tuple[Interval, ...]] = defaultdict(tuple)
    for closure in _closures(space_ids, now, until):
        closures[closure.space_id] += ((closure.starts_at, closure.ends_at),)
    terms_at = current_terms(region, stations, now)
    return [
        (
            row,
            Resource(
                station=row.station_id,
                point=Point(row.station__lat, row.station__lon),
                terms=terms_at(row.station_id, row.station__tariff_id),
                connectors=tuple(sorted(row.connectors)),
                max_kw=row.max_kw,
                max_size=row.max_size,
                accessible=row.accessible,
                closed=shut.get(row.station_id, ()) + closures.get(row.pk, ()),
                offerable=row.offerable,
                charger_holds=row.charger_holds,
            ),
        )
        for row in rows
    ]


@compiled
def _space_rows(space_ids: Collection[int], now: datetime) -> QuerySet[Any]:
    spaces = Space.objects.filter(pk__in=space_ids)
    return spaces.annotate(offerable=ExpressionWrapper(offerable(now), BooleanField())).values_list(
        *("pk", "station_id", "station__lat", "station__lon", "station__tariff_id", "connectors", "max_kw"),
        *("max_size", "accessible", "occupancy", "offerable", "charger_holds", "updated_at"),
        named=True,
    )


@compiled
def _closures(space_ids: Collection[int], start: datetime, end: datetime) -> QuerySet[Closure]:
    return Closure.objects.filter(space__in=space_ids, ends_at__gt=start, starts_at__lt=end).order_by(
        "starts_at"
    )


@compiled
def _opening_periods(station_ids: Collection[int]) -> QuerySet[OpeningPeriod]:
    return OpeningPeriod.objects.filter(station__in=station_ids)


def _closed_hours(
    region: Region, station_ids: Collection[int], start: datetime, end: datetime
) -> dict[int, tuple[Interval, ...]]:
    hours: dict[int, tuple[Period, ...]] = defaultdict(tuple)
    for opening in _opening_periods(station_ids):
        hours[opening.station_id] += (opening.period,)
    shut = {week: tuple(closed_intervals(week, start, end, region.zone)) for week in set(hours.values())}
    return {station: shut[week] for station, week in hours.items()}


def current_terms(
    region: Region, station_ids: Collection[int], now: datetime
) -> Callable[[int, int | None], Terms]:
    """A function from a station's id and its tariff's id to the terms on offer there now."""
    used = _tariffs(region.default_tariff_id or 0, station_ids)
    bands = defaultdict(list)
    for band in _bands([tariff.pk for tariff in used]) if used else ():
        bands[band.tariff_id].append(band)
    tariffs: dict[int | None, Terms] = {None: Terms(region.timezone)}
    tariffs |= {tariff.pk: tariff.terms(region.timezone, bands[tariff.pk]) for tariff in used}
    factors = _price_factors(region, station_ids, now)

    @cache
    def terms(tariff_id: int | None, factor: Decimal | None) -> Terms:
        # A tariff deleted since the caller read its id is no longer any station's.
        plain = tariffs.get(tariff_id) or tariffs.get(region.default_tariff_id) or tariffs[None]
        return plain if factor is None else plain.scaled(factor)

    return lambda station_id, tariff_id: terms(tariff_id or region.default_tariff_id, factors.get(station_id))


@compiled
def _tariffs(default_id: int, station_ids: Collection[int]) -> QuerySet[Tariff]:
    own = Station.objects.filter(pk__in=station_ids).values("tariff")
    return Tariff.objects.filter(Q(pk=default_id) | Q(pk__in=own)).order_by()


@compiled
def _bands(tariff_ids: list[int]) -> QuerySet[TariffBand]:
    return TariffBand.objects.filter(tariff__in=tariff_ids)


def _price_factors(region: Region, station_ids: Collection[int], now: datetime) -> dict[int, Decimal]:
    if region.empty_price_factor == region.full_price_factor == 1:
        return {}
    spaces = with_status(Space.objects.filter(station__in=station_ids), now).exclude(
        status=Status.OUT_OF_SERVICE
    )
    busy = Count("pk", filter=Q(status__in=[Status.HELD, Status.OCCUPIED]))
    counts = spaces.order_by().values_list("station").annotate(total=Count("pk"), busy=busy)
    rules = rules_of(region)
    return {station: price_factor(rules, in_use / total) for station, total, in_use in counts}
