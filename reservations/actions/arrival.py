"""What a driver tells us at the space, and the end of their stay."""

from datetime import datetime

from core.errors import Conflict
from reservations import held_time, holds, presence, stays
from reservations.actions.requests import require_state
from reservations.availability import Status, with_status
from reservations.changes import Change, Trip, changing
from reservations.models import Event, Hold, Incident, Request, Stay
from reservations.rehousing import break_hold
from reservations.snapshots import appraise
from stations.groups.access import Sight
from stations.models import Occupancy, Space
from stations.terms import Terms

State = Request.State


def check_in(
    request_id: int,
    space_id: int | None = None,
    *,
    now: datetime,
    actor: str = "driver",
    present: bool = False,
) -> None:
    """The driver has parked: in their own space, or in the one named. `present` means a device saw them there."""
    with changing(now, actor) as change:
        trip = change.lock_request(request_id, [] if space_id is None else [space_id])
        request = trip.request
        hold = trip.reservation
        request.seen_at = now
        if space_id is not None and (hold is None or hold.space_id != space_id):
            _switch(change, trip, space_id, present)
        elif request.state == State.PARKED:
            _confirm(change, trip)
            return
        require_state(trip, "check in", State.RESERVED)
        assert trip.reservation is not None
        if not present:
            presence.require_within_reach(request, trip.reservation.space, now)
        stays.park(change, trip, Stay.Certainty.CONFIRMED)


def _confirm(change: Change, trip: Trip) -> None:
    assert trip.reservation is not None
    stay = change.stay_in(trip.reservation.space)
    if stay and stay.certainty != Stay.Certainty.CONFIRMED:
        stay.certainty = Stay.Certainty.CONFIRMED
        trip.request.notice = ""
        change.save(stay)
        change.record(Event.Kind.CONFIRMED, trip.reservation)


def _switch(change: Change, trip: Trip, space_id: int, present: bool) -> None:
    request = trip.request
    space = change.spaces.get(space_id)
    in_sight = Space.objects.filter(Sight(request.driver_id, change.now).condition(), pk=space_id).exists()
    if space is None or not in_sight or space.station.region_id != request.region_id:
        raise Space.DoesNotExist(f"There is no space {space_id} in this region.")
    offered = trip.offer if trip.offer and trip.offer.space_id == space_id else None
    if not (request.live and request.displaced) and not offered:
        require_state(trip, "check in", State.RESERVED, State.PARKED)
    if Hold.objects.live().filter(space=space).exclude(request=request).exists():
        raise Conflict("space_held", "That space is held for someone else. Please move your car.")
    if with_status(Space.objects.filter(pk=space_id), change.now).get().status == Status.OUT_OF_SERVICE:
        raise Conflict("out_of_service", "That space is out of service.")
    if space.accessible and not request.accessible:
        raise Conflict("accessible_only", "That space is kept for drivers who asked for an accessible space.")
    if not (present or offered or _is_at(change, trip, space)):
        raise Conflict("not_there", "That space is at another station, and your position is not near it.")

    old = trip.reservation
    if old:
        if request.state == State.PARKED:
            _disown_presumed(change, trip, "The driver is in another space")
        holds.end_hold(change, trip, old, Event.Kind.SWITCHED, f"The driver took space {space.label}")
    new = offered
    if new is None:
        agreed = Terms.from_json(old.terms) if old and old.space.station_id == space.station_id else None
        _, (quote,) = appraise(request, {space_id: agreed}, change.now)
        new = holds.new_hold(change, request, space, quote)
    holds.reserve(change, trip, new, space.station.point, "Chosen by the driver")


def _is_at(change: Change, trip: Trip, space: Space) -> bool:
    """A space at another station can be claimed only from beside it, or naming one would jump the queue."""
    request = trip.request
    if (
        request.holds.filter(space__station=space.station_id, reserved_at__isnull=False)
        .exclude(outcome=Event.Kind.MOVED)
        .exists()
    ):
        return True
    return presence.is_shown_beside(request, space, change.now)


def _disown_presumed(change: Change, trip: Trip, reason: str) -> None:
    assert trip.reservation is not None
    stay = change.stay_in(trip.reservation.space)
    if stay is None or stay.certainty == Stay.Certainty.CONFIRMED:
        raise Conflict("checked_in", "You have already checked in. Finish this stay first.")
    stays.disown(change, trip, stay, reason)


def report_taken(request_id: int, *, now: datetime, actor: str = "driver") -> None:
    """The driver finds another car in their space, or says that the car we saw there is not theirs."""
    with changing(now, actor) as change:
        trip = change.lock_request(request_id)
        require_state(trip, "report the space taken", State.RESERVED, State.PARKED)
        hold = trip.reservation
        assert hold is not None
        request = trip.request
        space = hold.space
        seen_empty = presence.sensor_sees_empty(space)
        if request.state == State.PARKED:
            # From anywhere: being far off is the best proof that the car is not theirs.
            _disown_presumed(change, trip, "The driver says that the car is not theirs")
        elif space.occupancy != Occupancy.OCCUPIED:
            presence.require_within_reach(request, space, now)
            if seen_empty:
                presence.require_beside(request, space, now)
        cause = Incident.Kind.TAKEN
        if space.occupancy == Occupancy.OCCUPIED:
            space.intruded = True
            cause = Incident.Kind.INTRUDER
        elif _is_believed(request, now) and (not seen_empty or _has_witness(request, space, now)):
            space.taken_until = holds.after(now, request.region.taken_s)
        else:
            request.refused_spaces = [*request.refused_spaces, space.pk]
        if cause == Incident.Kind.TAKEN and request.breaks:
            # A broken reservation starts afresh. On the driver's word alone, it does so only once.
            held_time.carry_over(request, request.reserved_since, now)
        note = "The driver found the space taken"
        break_hold(
            change, trip, hold, cause, f"{note}, though its sensor sees no car" if seen_empty else note
        )


def _has_witness(request: Request, space: Space, now: datetime) -> bool:
    """Two drivers outweigh a sensor, which may well miss a skip or a car parked across the line."""
    reports = Incident.objects.filter(
        kind=Incident.Kind.TAKEN,
        space=space,
        resolved_at=None,
        request__driver__isnull=False,
        opened_at__gt=holds.after(now, -request.region.taken_s),
    )
    return reports.exclude(request__driver=request.driver_id).exists()


def _is_believed(request: Request, now: datetime) -> bool:
    """An account's word alone keeps no more spaces from others than it could reserve."""
    region = request.region
    reports = Incident.objects.filter(
        kind=Incident.Kind.TAKEN,
        request__driver=request.driver_id,
        opened_at__gt=holds.after(now, -region.taken_s),
    )
    return reports.count() < region.max_live_requests


def end_stay(request_id: int, *, now: datetime, actor: str, reason: str) -> None:
    """By staff. The driver is billed as if they had finished now, and for nothing after."""
    with changing(now, actor) as change:
        trip = change.lock_request(request_id)
        require_state(trip, "end the stay", State.PARKED)
        assert trip.reservation is not None
        seen = trip.reservation.space.occupancy == Occupancy.OCCUPIED
        stays.complete(change, trip, now, "measured" if seen else "estimated", reason)
        change.notify(trip.request, "ended_by_staff")


def finish_stay(request_id: int, *, now: datetime, actor: str = "driver") -> None:
    with changing(now, actor) as change:
        trip = change.lock_request(request_id)
        require_state(trip, "finish", State.PARKED)
        stays.complete(change, trip, now, "reported", "Finished")
