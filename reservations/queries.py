"""The reads that every change and every answer makes, compiled once."""

from collections.abc import Collection
from typing import Any

from django.db.models import QuerySet

from core.database.compiled import compiled
from core.database.locks import locking
from reservations.models import Hold, Request, Stay
from stations.models import Space

Ids = Collection[int]


@compiled
def requests(ids: Ids) -> QuerySet[Request]:
    return Request.objects.filter(pk__in=ids)


@compiled
def versions(request_ids: Ids) -> QuerySet[Request, tuple[int, int]]:
    return Request.objects.filter(pk__in=request_ids).values_list("pk", "version")


@compiled
def lock_requests(ids: Ids) -> QuerySet[Request]:
    return locking(Request.objects.filter(pk__in=ids))


@compiled
def lock_requests_with_regions(ids: Ids) -> QuerySet[Request]:
    return locking(Request.objects.filter(pk__in=ids).select_related("region"))


def _spaces(ids: Ids) -> QuerySet[Space]:
    return Space.objects.filter(pk__in=ids).select_related("station").defer("imported", "station__imported")


@compiled
def lock_spaces(ids: Ids) -> QuerySet[Space]:
    return locking(_spaces(ids))


@compiled
def lock_unlocked_spaces(ids: Ids) -> QuerySet[Space]:
    return locking(_spaces(ids), skip_locked=True)


@compiled
def live_holds(request_ids: Ids) -> QuerySet[Hold]:
    return Hold.objects.live().filter(request__in=request_ids)


def _holds_with_spaces(request_ids: Ids) -> QuerySet[Hold]:
    live = Hold.objects.live().filter(request__in=request_ids)
    return live.select_related("space__station").defer("space__imported", "space__station__imported")


live_holds_with_spaces = compiled(_holds_with_spaces)


@compiled
def lock_held_spaces(request_ids: Ids) -> QuerySet[Hold]:
    return _holds_with_spaces(request_ids).select_for_update(of=("space",), no_key=True).order_by("space_id")


@compiled
def holders(space_ids: Ids) -> QuerySet[Hold, Any]:
    return Hold.objects.live().filter(space__in=space_ids).values_list("request", flat=True)


@compiled
def stays_in(space_ids: Ids) -> QuerySet[Stay]:
    return Stay.objects.live().filter(space__in=space_ids)


@compiled
def stays_of(hold_ids: Ids) -> QuerySet[Stay]:
    return Stay.objects.filter(hold__in=hold_ids)


@compiled
def in_line_at(station_ids: Ids) -> QuerySet[Request]:
    return Request.objects.filter(line_station__in=station_ids)
