"""What the sweep reads each second, compiled once. Holds are given by the ids of their requests unless whole."""

from datetime import datetime
from typing import Any

from django.db.models import Q, QuerySet

from core.database.compiled import compiled, passed
from reservations.availability import free_spaces, waited_for
from reservations.models import Alert, Hold, Request, Stay
from stations.models import Closure, Occupancy, Region, Space

SEEN = Q(space__occupancy=Occupancy.OCCUPIED)
PLACE = ("space__station__lat", "space__station__lon")


def _live(state: Hold.State) -> QuerySet[Hold]:
    return Hold.objects.live().filter(state=state)


@compiled
def regions() -> QuerySet[Region]:
    return Region.objects.all()


@compiled
def offers(now: datetime) -> QuerySet[Hold, Any]:
    return _live(Hold.State.OFFERED).filter(passed("expires_at", now)).values_list("request", flat=True)


@compiled
def quiet_requests(
    region_id: int, since: datetime
) -> QuerySet[Request, tuple[int, datetime, datetime | None]]:
    waiting = Request.objects.filter(region=region_id, state=Request.State.WAITING)
    return waiting.filter(seen_at__lte=since).values_list("pk", "seen_at", "set_off_at")


@compiled
def reservations(region_id: int, until: datetime) -> QuerySet[Hold]:
    closing = _live(Hold.State.RESERVED).filter(passed("expires_at", until), region=region_id)
    needed = ("request__notice", "warned", "eta_s", "expires_at", *PLACE)
    return closing.select_related("request", "space__station").only(*needed)


@compiled
def unseen_stays(now: datetime) -> QuerySet[Hold, Any]:
    return _live(Hold.State.PARKED).filter(~SEEN, passed("expires_at", now)).values_list("request", flat=True)


@compiled
def overstays(now: datetime) -> QuerySet[Hold, Any]:
    over = _live(Hold.State.PARKED).filter(SEEN, passed("stay__overstay_at", now), stay__overstayed=False)
    return over.values_list("request", flat=True)


@compiled
def price_limits(now: datetime) -> QuerySet[Stay, Any]:
    return Stay.objects.live().filter(passed("limit_check_at", now)).values_list("hold__request", flat=True)


@compiled
def cars_left_standing(since: datetime) -> QuerySet[Stay, Any]:
    """After Finish: those that are no longer seen, and those whose driver is due a warning."""
    unwarned = Q(started_at__lt=since) & ~Q(finished_by__notice="still_parked")
    cars = Stay.objects.filter(Q(ended_at__isnull=False) | ~SEEN | unwarned, finished_by__isnull=False)
    return cars.values_list("finished_by", flat=True)


@compiled
def stays_before_lines() -> QuerySet[Hold, Any]:
    """Those that a line wants or did want: the request, its rule, whether it is wanted now, and its `Plan`."""
    parked = _live(Hold.State.PARKED).annotate(wanted=waited_for("space__"))
    plan = ("parked_at", "stay_s", "request__first_stay_s", "stay__charged_at")
    concerned = parked.filter(Q(wanted=True) | Q(stay__line_rule__gt=""))
    return concerned.values_list("request", "stay__line_rule", "wanted", *plan)


@compiled
def presumed_stays() -> QuerySet[Hold]:
    presumed = _live(Hold.State.PARKED).filter(SEEN, stay__certainty=Stay.Certainty.EXPECTED)
    needed = ("request", "arrives_at", "parked_at", "region__grace_s", *PLACE)
    return presumed.select_related("space__station", "region").only(*needed)


@compiled
def taken_spaces(now: datetime) -> QuerySet[Space, int]:
    return Space.objects.filter(passed("taken_until", now)).order_by().values_list("pk", flat=True)


@compiled
def closures(now: datetime) -> QuerySet[Closure]:
    return Closure.objects.filter(passed("next_edge_at", now))


@compiled
def awaited_room(now: datetime, free_since: datetime) -> QuerySet[Space, tuple[int, int]]:
    """Each station that has an alert, and a free space that no line wants, with its region."""
    awaited = Alert.objects.filter(expires_at__gt=now).values("station")
    spare = free_spaces(now).filter(~waited_for(), station__in=awaited, updated_at__lte=free_since)
    return spare.order_by().values_list("station", "station__region").distinct()
