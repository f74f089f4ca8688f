"""Taking spaces out of use and back, by staff or by a fault, and the incidents that staff work through."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime

from django.db.models import QuerySet

from core.errors import Invalid
from reservations import queries
from reservations.availability import Status, with_status
from reservations.changes import Change, changing
from reservations.lines import LineStation
from reservations.models import Event, Hold, Incident
from reservations.rehousing import break_hold
from reservations.snapshots import appraise
from stations.groups.access import space_in_use
from stations.models import Closure, Space, Station

Cause = Incident.Kind

# The dashboard finds the end of a cancelled closure by these words.
CLOSURE_CANCELLED = "The closure was cancelled"


def set_in_service(
    space_ids: Collection[int], in_service: bool, *, now: datetime, actor: str, reason: str = ""
) -> None:
    with changing(now, actor) as change:
        spaces = _set(change, space_ids, "in_service", in_service, reason)
        review(change, spaces, Cause.CLOSED, reason or "Taken out of service")


def retire_spaces(space_ids: Collection[int], retired: bool = True, *, now: datetime, actor: str) -> None:
    with changing(now, actor) as change:
        review(change, _set(change, space_ids, "retired", retired, ""), Cause.CLOSED, "The space was removed")


def record_fault(
    space_ids: Collection[int], faulted: bool, *, now: datetime, actor: str, reason: str = ""
) -> None:
    with changing(now, actor) as change:
        spaces = _set(change, space_ids, "faulted", faulted, reason)
        note = reason or "The charger reported a fault"
        for space in spaces:
            _, hold = change.hold_on(space)
            # Breaking a hold opens an incident of its own.
            if faulted and (hold is None or hold.state == Hold.State.PARKED):
                change.open_incident(Cause.FAULT, space, hold.request if hold else None, note)
        review(change, spaces, Cause.FAULT, note)
        if not faulted:
            resolve_incidents(
                Incident.objects.filter(space__in=spaces, kind=Cause.FAULT), now=now, actor=actor
            )


def set_charger_holds(space_ids: Collection[int], charger_holds: bool, *, now: datetime, actor: str) -> None:
    """Whether a charger holds these spaces too, so that a move to one must wait for its agreement."""
    with changing(now, actor) as change:
        _set(change, space_ids, "charger_holds", charger_holds, "")


def _set(change: Change, space_ids: Collection[int], flag: str, value: bool, reason: str) -> list[Space]:
    spaces = [space for space in change.lock_spaces(space_ids) if getattr(space, flag) != value]
    for space in spaces:
        setattr(space, flag, value)
        change.record(Event.Kind.SERVICE, space, reason, **{flag: value})
    return spaces


def plan_closure(
    space_ids: Collection[int],
    starts_at: datetime,
    ends_at: datetime,
    reason: str,
    *,
    now: datetime,
    actor: str,
) -> list[Closure]:
    """Whoever would still be there when it starts is rehoused now."""
    if ends_at <= max(starts_at, now):
        raise Invalid("bad_period", "A closure must end after it starts, and in the future.", field="ends_at")
    with changing(now, actor) as change:
        spaces = change.lock_spaces(space_ids)
        next_edge_at = starts_at if starts_at > now else ends_at
        closures = Closure.objects.bulk_create(
            Closure(
                space=space, starts_at=starts_at, ends_at=ends_at, reason=reason, next_edge_at=next_edge_at
            )
            for space in spaces
        )
        for space in spaces:
            change.record(
                Event.Kind.SERVICE, space, reason, closed=[starts_at.isoformat(), ends_at.isoformat()]
            )
        review(change, spaces, Cause.CLOSED, reason)
    return closures


def cancel_closure(closure: Closure, *, now: datetime, actor: str) -> None:
    with changing(now, actor) as change:
        (space,) = change.lock_spaces([closure.space_id])
        closure.delete()
        change.record(Event.Kind.SERVICE, space, CLOSURE_CANCELLED)
        change.ask_for_allocation(space.station.region_id, space)


def review_spaces(space_ids: Collection[int], *, now: datetime, actor: str, reason: str) -> None:
    """Call after editing spaces, their station or its hours: rehouses holders whom they no longer suit."""
    with changing(now, actor) as change:
        review(change, change.lock_spaces(space_ids), Cause.CLOSED, reason)


def redescribe_lines(station_ids: Collection[int], *, now: datetime, actor: str) -> None:
    """Call after editing stations: a driver in line steers by their station's name and position."""
    with changing(now, actor) as change:
        change.lock([request.pk for request in queries.in_line_at(station_ids)])
        in_line = [trip.request for trip in change.trips.values()]
        stations = Station.objects.only("name", "lat", "lon").in_bulk({r.line_station_id for r in in_line})
        for request in in_line:
            if request.line and (station := stations.get(request.line_station_id)):
                shown = LineStation(id=station.pk, name=station.name, lat=station.lat, lon=station.lon)
                if shown != request.line["station"]:
                    request.line = request.line | {"station": shown}
                    change.save(request)


def review(change: Change, spaces: list[Space], cause: Incident.Kind, note: str) -> None:
    change.ask_for_booking_review(*spaces)
    change.save(*spaces)
    change.flush()
    statuses = with_status(Space.objects.filter(pk__in=[space.pk for space in spaces]), change.now)
    closed = set(statuses.filter(status=Status.OUT_OF_SERVICE).values_list("pk", flat=True))
    for space in spaces:
        trip, hold = change.hold_on(space)
        if trip is None or hold is None:
            if space.pk not in closed:
                change.ask_for_allocation(space.station.region_id, space)
        elif hold.state != Hold.State.PARKED and (space.pk in closed or not _still_suits(change, hold)):
            break_hold(change, trip, hold, cause, note)


def _still_suits(change: Change, hold: Hold) -> bool:
    pairs, _ = appraise(hold.request, {hold.space_id: None}, change.now)
    in_use = Space.objects.filter(space_in_use(), pk=hold.space_id).exists()
    return bool(in_use and pairs.fits[0] and pairs.open[0])


def open_incident(space_id: int, kind: Incident.Kind, note: str, *, now: datetime) -> None:
    """Unless the same one is open already."""
    with changing(now, "") as change:
        for space in change.lock_spaces([space_id]):
            if not space.incidents.filter(kind=kind, note=note[:200], resolved_at=None).exists():
                change.open_incident(kind, space, None, note)


def resolve_incidents(incidents: QuerySet[Incident], *, now: datetime, actor: str) -> int:
    return incidents.filter(resolved_at=None).update(resolved_at=now, resolved_by=actor[:100])


@contextmanager
def lock_spaces_for_edit(space_ids: Collection[int], *, now: datetime, actor: str) -> Iterator[list[int]]:
    """Holds a change's locks while a form saves. Gives the ids of the reservations on these spaces.

    End the block with `review_spaces`.
    """
    with changing(now, actor) as change:
        change.lock_spaces(space_ids)
        yield [trip.reservation.pk for trip in change.trips.values() if trip.reservation]
