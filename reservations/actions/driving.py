"""What a driver tells us on the way."""

from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from core.database.compiled import compiled
from core.errors import Conflict
from reservations import holds, positions
from reservations.actions.requests import require_state
from reservations.changes import changing
from reservations.models import Event, Hold, Request
from reservations.models.request import LIVE_STATES
from stations.geo import Point, distance_m

# A driver counts as near until this much past the radius, so that GPS jitter does not flicker the light.
LEAVING_FACTOR = 1.25


def approach_changed(near: bool, station: Point, position: Point, radius_m: float) -> bool:
    """Whether a position needs more than `positions.store`, because the space's light must change."""
    return near != (distance_m(position, station) <= radius_m * (LEAVING_FACTOR if near else 1))


def report_position(request_id: int, position: Point, *, now: datetime) -> None:
    """Writes to the database only when the driver crosses the approach radius."""
    row = next(iter(_approach(request_id)), None)
    if row is None and Request.objects.values_list("state", flat=True).get(pk=request_id) not in LIVE_STATES:
        raise Conflict("wrong_state", "Cannot take a position: the request has ended.")
    positions.store(request_id, position, now)
    if row and approach_changed(row[0], Point(row[1], row[2]), position, row[3]):
        record_approach(request_id, position, now=now)


def record_approach(request_id: int, position: Point, *, now: datetime) -> bool:
    """For a position that is already stored. Says whether the driver has crossed the approach radius."""
    with changing(now, "driver") as change:
        trip = change.lock_request(request_id)
        hold = trip.reservation
        radius_m = trip.request.region.approach_radius_m
        if hold is None or hold.state != Hold.State.RESERVED:
            return False
        if approach_changed(hold.near, hold.space.station.point, position, radius_m):
            hold.near = not hold.near
            hold.was_near = True
            change.save(hold)
            return True
    return False


@compiled
def _approach(request_id: int) -> QuerySet[Hold, Any]:
    reserved = Hold.objects.live().filter(request=request_id, state=Hold.State.RESERVED)
    return reserved.values_list(
        "near", "space__station__lat", "space__station__lon", "region__approach_radius_m"
    )


def set_navigating(request_id: int, navigating: bool, *, now: datetime) -> None:
    """The driver has gone to a navigation app, where they would not see a change of station, or is back."""
    with changing(now, "driver") as change:
        trip = change.lock_request(request_id)
        require_state(trip, "change the request", *LIVE_STATES)
        if trip.request.navigating != navigating:
            trip.request.navigating = navigating
            trip.request.seen_at = now
            change.record(Event.Kind.LIMITS_CHANGED, trip.request, navigating=navigating)


def extend_reservation(request_id: int, *, now: datetime, actor: str = "driver") -> None:
    """The driver is still coming: one more period of grace, within the longest reservation.

    It changes nothing until they are due or about to be warned, so that saying it again and again gains nothing.
    """
    with changing(now, actor) as change:
        trip = change.lock_request(request_id)
        require_state(trip, "extend the reservation", Request.State.RESERVED)
        hold = trip.reservation
        request = trip.request
        assert hold is not None
        wanted = holds.after(max(now, hold.expires_at), request.region.grace_s)
        deadline = min(wanted, holds.latest_deadline(request, now))
        if deadline <= max(now, hold.expires_at):
            raise Conflict(
                "longest_hold", f"A space is held for at most {request.region.max_hold_s // 60} minutes."
            )
        near_s = max(request.region.grace_s, request.region.warning_s)
        if not hold.warned and hold.expires_at > holds.after(now, near_s):
            return
        request.seen_at = now
        holds.set_deadline(change, hold, deadline, "The driver is still coming")
