"""A space's status and light. Both are derived on each reading, so no late clean-up can make them wrong."""

from collections.abc import Collection, Iterable
from datetime import datetime
from enum import StrEnum
from typing import Any

from django.db.models import (
    Case,
    Exists,
    FilteredRelation,
    Func,
    JSONField,
    OuterRef,
    Q,
    QuerySet,
    Value,
    When,
)

from core.database.compiled import compiled
from reservations.models import Hold, Request
from stations.groups.access import space_in_use
from stations.models import Closure, FeedStatus, Occupancy, Space


class Status(StrEnum):
    FREE = "free"
    HELD = "held"
    OCCUPIED = "occupied"
    UNKNOWN = "unknown"
    OUT_OF_SERVICE = "out_of_service"


class Light(StrEnum):
    GREEN = "green"
    RED = "red"
    YELLOW_BLINK = "yellow_blink"
    RED_BLINK = "red_blink"
    OFF = "off"


def _live_hold(**conditions: Any) -> Exists:
    return Exists(Hold.objects.live().filter(space=OuterRef("pk"), **conditions))


def _out_of_service(now: datetime) -> Q:
    closed = Exists(Closure.objects.filter(space=OuterRef("pk"), starts_at__lte=now, ends_at__gt=now))
    broken = Q(faulted=True) | _operator_says(FeedStatus.FAULTED, FeedStatus.REMOVED)
    return Q(retired=True) | Q(in_service=False) | broken | Q(closed)


def _operator_says(*statuses: FeedStatus) -> Q:
    """A sensor knows nothing of faults and reservations, so on those only a charger of ours beats a feed."""
    return Q(feed_status__in=[status.value for status in statuses], charger="")


def _car_present(now: datetime) -> Q:
    return Q(occupancy=Occupancy.OCCUPIED) | Q(taken_until__gt=now)


def _status(now: datetime, *, parked: Q | Exists, held: Q | Exists) -> Case:
    return Case(
        When(_out_of_service(now), then=Value(Status.OUT_OF_SERVICE.value)),
        When(_car_present(now) | parked, then=Value(Status.OCCUPIED.value)),
        When(
            held | Q(kept_for_booking=True) | _operator_says(FeedStatus.RESERVED),
            then=Value(Status.HELD.value),
        ),
        When(occupancy=Occupancy.UNKNOWN, then=Value(Status.UNKNOWN.value)),
        default=Value(Status.FREE.value),
    )


def with_status(spaces: QuerySet[Space], now: datetime) -> QuerySet[Any]:
    """Adds `status` to each space."""
    return spaces.annotate(status=_status(now, parked=_live_hold(state=Hold.State.PARKED), held=_live_hold()))


def usable(now: datetime) -> Q:
    """Spaces that could be given to a driver, once no other car has them."""
    doubtful = Q(occupancy=Occupancy.UNKNOWN) | _operator_says(FeedStatus.RESERVED)
    return space_in_use() & ~_out_of_service(now) & ~doubtful


def is_free(now: datetime) -> Q:
    return usable(now) & ~_car_present(now) & ~Q(_live_hold())


def waited_for(path: str = "") -> Q:
    """Somebody is in line for the space, or it is kept for a booking. `path` leads to it, as in "space__"."""
    as_json = Func(OuterRef(f"{path}pk"), function="to_jsonb", output_field=JSONField())
    in_line = Request.objects.filter(line_station=OuterRef(f"{path}station"), line__spaces__contains=as_json)
    return Q(**{f"{path}kept_for_booking": True}) | Q(Exists(in_line))


def free_spaces(now: datetime) -> QuerySet[Space]:
    return Space.objects.filter(is_free(now))


@compiled
def free_among(space_ids: Collection[int], now: datetime) -> QuerySet[Space, tuple[int, float, float]]:
    """Those of these spaces that are free, each with the position of its station."""
    return free_spaces(now).filter(pk__in=space_ids).values_list("pk", "station__lat", "station__lon")


@compiled
def free_in(region_id: int, now: datetime) -> QuerySet[Space, int]:
    return free_spaces(now).filter(station__region=region_id).values_list("pk", flat=True)


@compiled
def usable_in(region_id: int, now: datetime) -> QuerySet[Space, int]:
    return Space.objects.filter(usable(now), station__region=region_id).values_list("pk", flat=True)


def light_for(status: str, *, intruded: bool, holder_near: bool) -> Light:
    if intruded:
        return Light.RED_BLINK
    if status == Status.HELD:
        return Light.YELLOW_BLINK if holder_near else Light.RED
    return {Status.FREE: Light.GREEN, Status.OUT_OF_SERVICE: Light.RED}.get(Status(status), Light.OFF)


def lights_of(space_ids: Iterable[int], now: datetime) -> dict[int, Light]:
    """The light that each space should show, in one query."""
    return {
        pk: light_for(
            status,
            intruded=intruded and seen == Occupancy.OCCUPIED,
            holder_near=hold == Hold.State.RESERVED and near,
        )
        for pk, status, intruded, seen, hold, near in _light_facts(list(space_ids), now)
    }


@compiled
def _light_facts(space_ids: list[int], now: datetime) -> QuerySet[Any]:
    """A join finds each space's hold by its index, where `with_status` may read all the city's holds thrice."""
    live = FilteredRelation("holds", condition=Q(holds__ended_at=None))
    status = _status(now, parked=Q(live__state=Hold.State.PARKED), held=Q(live__isnull=False))
    spaces = Space.objects.filter(pk__in=space_ids).annotate(live=live).annotate(status=status).order_by()
    return spaces.values_list("pk", "status", "intruded", "occupancy", "live__state", "live__near")
