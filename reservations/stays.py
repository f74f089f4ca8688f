"""The steps in the life of a stay. Callers hold the locks and have made the checks."""

from datetime import datetime

from reservations import held_time, holds
from reservations.books import issue_statement
from reservations.changes import Change, Trip
from reservations.holds import after
from reservations.models import Event, Hold, Incident, Request, Stay
from reservations.statements import billable_until
from stations.models import ChargerState, Occupancy, Space
from stations.terms import ZERO

Kind = Event.Kind
ABOUT_A_CAR = [Incident.Kind.INTRUDER, Incident.Kind.TAKEN, Incident.Kind.OVERSTAY]


def park(change: Change, trip: Trip, certainty: Stay.Certainty) -> None:
    """The reservation becomes a stay, taking over that of a car already seen in the space."""
    request = trip.request
    hold = trip.reservation
    assert hold is not None
    space = hold.space
    if trip.offer:
        holds.end_offer(change, trip, Kind.WITHDRAWN, "The driver parked")
    stay = change.stay_in(space) or change.start_stay(space)
    stay.hold = hold
    stay.certainty = certainty
    stay.sensed = space.occupancy == Occupancy.OCCUPIED
    if not space.monitored and (limit_s := request.region.max_unseen_stay_s):
        hold.stay_s = min(hold.stay_s, limit_s)
    if request.booked_for and request.stay_s and request.first_stay_s is None:
        # A driver who comes early still has the space until the end of what they booked.
        hold.stay_s = request.stay_s + max(0, (request.booked_for - change.now).total_seconds())
    stay.overstay_at = after(change.now, hold.stay_s + request.region.overstay_grace_s)
    stay.metered_kwh = ZERO if space.charger == ChargerState.IDLE else None
    stay.limit_check_at = None if request.max_price is None else change.now
    stay.finished_by = None
    hold.state = Hold.State.PARKED
    hold.parked_at = change.now
    request.state = Request.State.PARKED
    request.parked_at = change.now
    request.cost = hold.cost
    request.notice = ""
    set_time_out(change, hold)
    clear_obstruction(change, space)
    change.save(stay)
    change.record(Kind.PARKED, hold, certainty.label, certainty=certainty)


def set_time_out(change: Change, hold: Hold) -> None:
    """When a stay is closed if no device sees its car: soon where one is watching, late where none is."""
    region = hold.request.region
    watched = hold.space.seen_empty
    hold.expires_at = after(change.now, region.grace_s if watched else hold.stay_s + region.forgotten_s)
    if hold.space.occupancy != Occupancy.OCCUPIED and not watched:
        limit_time_out(hold, change.now)
    change.save(hold)


def limit_time_out(hold: Hold, not_before: datetime) -> None:
    """For a stay that rests on the driver's word alone."""
    if hold.parked_at and (limit_s := hold.request.region.max_unseen_stay_s):
        hold.expires_at = min(hold.expires_at, max(after(hold.parked_at, limit_s), not_before))


def disown(change: Change, trip: Trip, stay: Stay, reason: str) -> None:
    """The car was not the holder's after all, so the holder has a reservation again."""
    request = trip.request
    hold = trip.reservation
    assert hold is not None
    stay.hold = None
    stay.certainty = ""
    stay.overstay_at = None
    stay.earlier_overstays = []
    stay.line_rule = ""
    stay.meter_log = []
    stay.limit_check_at = None
    stay.near_limit = False
    if not stay.sensed:
        stay.ended_at = stay.started_at
    hold.state = Hold.State.RESERVED
    hold.parked_at = None
    hold.warned = False
    if position := holds.last_position(request):
        hold.near = holds.is_near(request, hold.space, position)
    hold.expires_at = after(max(hold.arrives_at, change.now), request.region.grace_s)
    request.state = Request.State.RESERVED
    request.parked_at = None
    request.cost = None
    request.notice = ""
    change.save(stay)
    change.record(Kind.UNPARKED, hold, reason, deadline=hold.expires_at.isoformat())


def complete(change: Change, trip: Trip, left_at: datetime, time_basis: str, reason: str) -> None:
    hold = trip.reservation
    assert hold is not None
    stay = change.stay_in(hold.space)
    assert stay is not None
    end_stay(change, stay, left_at)
    if hold.space.seen_empty and not stay.sensed:
        # A check-in that the sensor never bore out is no fresh start.
        held_time.carry_over(trip.request, trip.request.reserved_since, change.now)
    if time_basis != "measured" and (until := billable_until(hold, left_at)) < left_at:
        stay.billed_until = until
    issue_statement(change, hold, stay, time_basis)
    holds.end_hold(change, trip, hold, Kind.LEFT, reason)
    holds.end_request(change, trip, Request.State.COMPLETED, reason)
    change.notify(trip.request, "completed")
    if hold.space.occupancy == Occupancy.OCCUPIED:
        # A feed can be many minutes late with a departure, and a stay that staff ended is theirs to judge.
        answerable = change.actor == "driver" and not hold.space.from_feed
        change.start_stay(hold.space, sensed=True, finished_by=trip.request if answerable else None)


def end_stay(change: Change, stay: Stay, left_at: datetime) -> None:
    stay.ended_at = max(left_at, stay.started_at)
    change.save(stay)
    if stay.overstayed:
        _resolve_incidents(change, stay.space_id)


def clear_obstruction(change: Change, space: Space) -> None:
    if space.intruded or space.taken_until:
        space.intruded = False
        space.taken_until = None
        change.save(space)
        _resolve_incidents(change, space.pk)


def _resolve_incidents(change: Change, space_id: int) -> None:
    incidents = Incident.objects.filter(space=space_id, kind__in=ABOUT_A_CAR, resolved_at=None)
    incidents.update(resolved_at=change.now, resolved_by=change.actor[:100])
