"""A region's stays, as the forecast needs them: those that it learns from, and the cars that are there now."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Count, QuerySet

from core.database.compiled import compiled
from reservations.models import Hold, Request, Stay
from reservations.options.charging import USUAL_BATTERY_KWH
from reservations.options.forecast import (
    LEARN_EVERY_S,
    MOST_STAYS,
    Basis,
    Occupant,
    PastStay,
    StayModel,
    learn,
)
from reservations.options.outlook import Outlook
from reservations.options.pressure import MOST_ASKS, Ask, Site, pressure_by_station
from stations.equipment import outlets
from stations.geo import Point
from stations.models import Region, Space

# Drivers at a rapid seldom wait for more than this, since the rest comes so slowly.
LEAVES_AT_PERCENT = 85


class Learned(NamedTuple):
    at: datetime
    model: StayModel
    pressure: dict[int, float]


_models: dict[int, Learned] = {}


class AskRow(NamedTuple):
    created_at: datetime
    ended_at: datetime | None
    lat: float
    lon: float
    destination_lat: float | None
    destination_lon: float | None
    near: str
    max_distance_m: float | None


class StayRow(NamedTuple):
    space_id: int
    space__station_id: int
    space__connectors: list[str]
    space__max_kw: float | None
    space__current: str
    space__level: int | None
    started_at: datetime
    ended_at: datetime | None
    sensed: bool
    metered_kwh: Decimal | None
    power_kw: float | None
    soc_percent: float | None
    progress_at: datetime | None
    charged_at: datetime | None
    hold__request__stay_s: int | None
    hold__stay_s: float | None
    hold__charge_s: float | None
    hold__energy_kwh: float | None


def outlook_for(region: Region, spaces_of: Sequence[Collection[int]], now: datetime) -> Outlook:
    """`spaces_of[j]` are the spaces of resource j."""

    def occupants(resources: Collection[int]) -> Mapping[int, list[Occupant]]:
        resource_of = {pk: j for j in resources for pk in spaces_of[j]}
        cars = defaultdict(list)
        for space_id, car in sorted(cars_in(region, resource_of.keys(), now).items()):
            cars[resource_of[space_id]].append(car)
        return cars

    learned = _learned(region, now)
    return Outlook(learned.model, occupants, learned.pressure)


def model_of(region: Region, now: datetime) -> StayModel:
    return _learned(region, now).model


def _learned(region: Region, now: datetime) -> Learned:
    """Each process learns for itself. The model follows from the history, so there is nothing to store or lose."""
    learned = _models.get(region.pk)
    if learned is None or not 0 <= (now - learned.at).total_seconds() < LEARN_EVERY_S:
        rows = map(StayRow._make, _latest_stays(region.pk))
        stays = [_past(stay, region, now) for stay in rows if not _was_guessed(stay)]
        asks = [_ask(AskRow._make(row), region, now) for row in _latest_asks(region.pk)]
        sites = [Site(pk, Point(lat, lon), spaces) for pk, lat, lon, spaces in _sites(region.pk)]
        model = learn(stays)
        learned = Learned(now, model, pressure_by_station(sites, asks, stays, model.mean_stay_s))
        _models[region.pk] = learned
    return learned


def _ask(row: AskRow, region: Region, now: datetime) -> Ask:
    walks = row.near == Request.Near.DESTINATION
    point = Point(row.lat, row.lon)
    if walks and not row.ended_at and row.destination_lat is not None and row.destination_lon is not None:
        point = Point(row.destination_lat, row.destination_lon)
    limit_m = row.max_distance_m or (region.max_walk_m if walks else region.max_distance_m)
    ago_s = max(0, (now - row.created_at).total_seconds())
    return Ask(point, row.ended_at is not None, limit_m / region.detour_factor, ago_s)


def cars_in(region: Region, space_ids: Collection[int], now: datetime) -> dict[int, Occupant]:
    """By space, the car that is in it or on its way there."""
    cars = {}
    for space_id, arrives_at, named_s, charge_s in _expected(space_ids):
        parked_s = min(0, (now - arrives_at).total_seconds())
        cars[space_id] = Occupant(
            parked_s, Basis.NAMED if named_s else Basis.CHARGE, named_s or max(charge_s, 1)
        )
    for stay in map(StayRow._make, _running_stays(space_ids)):
        car = _occupant(stay, region, now)
        if car.basis is not Basis.NAMED and (charge_s := _charge_by_the_meter_s(stay, car)):
            car = car._replace(basis=Basis.CHARGE, expected_s=charge_s)
        cars[stay.space_id] = car
    return cars


def _occupant(stay: StayRow, region: Region, until: datetime) -> Occupant:
    found = outlets(
        tuple(stay.space__connectors), stay.space__max_kw, stay.space__current, stay.space__level, 1
    )
    car = Occupant(
        parked_s=max(0, (until - stay.started_at).total_seconds()),
        dc=any(outlet.dc for outlet in found),
        hour=stay.started_at.astimezone(region.zone).hour,
        station=stay.space__station_id,
    )
    if stay.hold__request__stay_s:
        return car._replace(basis=Basis.NAMED, expected_s=stay.hold__request__stay_s)
    return car._replace(basis=Basis.CHARGE, expected_s=stay.hold__charge_s) if stay.hold__charge_s else car


def _charge_by_the_meter_s(stay: StayRow, car: Occupant) -> float | None:
    """The whole length of the charge. At a slow post, that says nothing of when a stranger will come back."""
    if car.basis is Basis.NOTHING and not car.dc:
        return None
    if stay.charged_at:
        return max(1, (stay.charged_at - stay.started_at).total_seconds())
    if not (stay.power_kw and stay.progress_at):
        return None
    if stay.hold__energy_kwh and stay.metered_kwh is not None:
        to_go_kwh = stay.hold__energy_kwh - float(stay.metered_kwh)
    elif stay.soc_percent is not None:
        to_go_kwh = (LEAVES_AT_PERCENT - stay.soc_percent) / 100 * USUAL_BATTERY_KWH
    else:
        return None
    return max(
        1, (stay.progress_at - stay.started_at).total_seconds() + max(to_go_kwh, 0) / stay.power_kw * 3600
    )


def _past(stay: StayRow, region: Region, now: datetime) -> PastStay:
    ended_ago_s = max(0, (now - stay.ended_at).total_seconds()) if stay.ended_at else None
    return PastStay(_occupant(stay, region, stay.ended_at or now), ended_ago_s)


def _was_guessed(stay: StayRow) -> bool:
    """A stay that nobody saw or finished is closed at its planned end, which would teach that plans are exact."""
    if stay.sensed or stay.ended_at is None or stay.hold__stay_s is None:
        return False
    return abs((stay.ended_at - stay.started_at).total_seconds() - stay.hold__stay_s) < 1


@compiled
def _latest_stays(region_id: int) -> QuerySet[Stay, Any]:
    return (
        Stay.objects.filter(region=region_id)
        .order_by("-started_at")
        .values_list(*StayRow._fields)[:MOST_STAYS]
    )


@compiled
def _latest_asks(region_id: int) -> QuerySet[Request, Any]:
    """Cancelled ones are left out, or one driver who tries several wishes would look like a crowd."""
    asks = Request.objects.filter(region=region_id).exclude(state=Request.State.CANCELLED)
    return asks.order_by("-created_at").values_list(*AskRow._fields)[:MOST_ASKS]


@compiled
def _sites(region_id: int) -> QuerySet[Space, Any]:
    spaces = Space.objects.filter(station__region=region_id, retired=False).order_by()
    return spaces.values_list("station_id", "station__lat", "station__lon").annotate(Count("pk"))


@compiled
def _running_stays(space_ids: Collection[int]) -> QuerySet[Stay, Any]:
    return Stay.objects.live().filter(space__in=space_ids).values_list(*StayRow._fields)


@compiled
def _expected(space_ids: Collection[int]) -> QuerySet[Hold, Any]:
    on_the_way = Hold.objects.live().filter(space__in=space_ids).exclude(state=Hold.State.PARKED)
    return on_the_way.values_list("space", "arrives_at", "request__stay_s", "charge_s")
