"""What happens when a deadline passes. Each checks again under its locks, so a repeat is harmless."""

from collections.abc import Collection, Mapping
from datetime import datetime

from django.db.models import F

from reservations import holds, no_shows, overstays, stays
from reservations.actions.occupancy import unseen_since
from reservations.actions.service import review
from reservations.books import issue_statement
from reservations.changes import Change, Trip, changing
from reservations.holds import after
from reservations.models import Event, Hold, Incident, Request, Stay
from reservations.outages import OUTAGE_S
from reservations.rehousing import break_hold
from reservations.tracks import Fix
from stations.models import Closure, Occupancy
from stations.protection import Protection

Kind = Event.Kind
# Less than this off the expected drive is GPS noise, not progress.
PROGRESS_S = 5


def expire_offer(request_id: int, *, now: datetime) -> None:
    with changing(now, "clock") as change:
        trip = change.lock_request(request_id)
        request = trip.request
        offer = trip.offer
        if offer is None or offer.expires_at > now:
            return
        if offer.awaits_charger:
            holds.end_offer(change, trip, Kind.WITHDRAWN, "The charger did not answer")
        else:
            holds.end_offer(change, trip, Kind.UNANSWERED)
        holds.pause(change, trip)
        change.notify(request, "offer_withdrawn" if offer.awaits_charger else "offer_expired")
        if trip.reservation is None:
            request.unanswered += 1
            if request.unanswered >= request.region.max_unanswered:
                _expire(change, trip, f"{request.unanswered} offers went unanswered")


def _expire(change: Change, trip: Trip, reason: str) -> None:
    holds.end_request(change, trip, Request.State.EXPIRED, reason)
    change.notify(trip.request, "expired")


def record_signs_of_life(seen_at: Mapping[int, datetime]) -> None:
    """By request id. These only ever move forward and no phone shows them, so they need no lock or version."""
    for request_id, at in seen_at.items():
        Request.objects.filter(pk=request_id, seen_at__lt=at).update(seen_at=at)


def expire_abandoned(request_id: int, *, now: datetime) -> None:
    with changing(now, "clock") as change:
        trip = change.lock_request(request_id)
        request = trip.request
        if request.state == Request.State.WAITING and request.seen_at <= after(
            now, -request.region.abandon_s
        ):
            _expire(change, trip, "No sign of the driver")


def has_progressed(hold: Hold, eta_s: float | None) -> bool:
    return eta_s is not None and eta_s <= hold.eta_s - PROGRESS_S


def review_reservation(request_id: int, eta_s: float | None, heard_until: datetime, *, now: datetime) -> None:
    """Near its deadline a reservation is extended, or its driver warned, or it lapses.

    `eta_s` is the drive from a fresh position. Every part of the platform was working up to `heard_until`.
    """
    with changing(now, "clock") as change:
        trip = change.lock_request(request_id)
        hold = trip.reservation
        if hold is None or hold.state != Hold.State.RESERVED:
            return
        if hold.expires_at > after(now, trip.request.region.warning_s):
            return
        if has_progressed(hold, eta_s) and _follow_progress(change, hold, eta_s or 0):
            return
        if not warning_stands(hold):
            _warn(change, hold)
        elif hold.expires_at > heard_until:
            return
        elif _drove_up_unseen(hold):
            stays.park(change, trip, Stay.Certainty.NEAR)
            change.notify(trip.request, "parked")
        else:
            _lapse(change, trip, hold)


def _drove_up_unseen(hold: Hold) -> bool:
    """Their phone came to a space that no device sees, and stayed. Silence must not be a way to park for nothing."""
    return hold.near and hold.was_near and not hold.space.monitored


def _follow_progress(change: Change, hold: Hold, eta_s: float) -> bool:
    hold.eta_s = eta_s
    hold.arrives_at = max(after(change.now, eta_s), hold.request.booked_for or change.now)
    change.save(hold)
    deadline = holds.deadline_of(hold, change.now)
    if deadline <= max(hold.expires_at, change.now):
        return False
    holds.set_deadline(change, hold, deadline, "The driver is getting nearer")
    return True


def warning_stands(hold: Hold) -> bool:
    """A phone shows one notice. News of an offer, or the answer to it, takes the warning's place."""
    return hold.warned and hold.request.notice == "lapse_warning"


def _warn(change: Change, hold: Hold) -> None:
    """A warning that comes late moves the deadline, so that there is time to act on it."""
    request = hold.request
    region = hold.request.region
    hold.warned = True
    hold.expires_at = max(hold.expires_at, after(change.now, min(region.warning_s, region.grace_s) / 2))
    # No move meanwhile. Each would call for a new warning, and so keep a space for someone who is not coming.
    request.paused_until = max(request.paused_until or change.now, after(hold.expires_at, OUTAGE_S))
    change.record(Kind.WARNED, hold, deadline=hold.expires_at.isoformat())
    change.notify(request, "lapse_warning")


def _lapse(change: Change, trip: Trip, hold: Hold) -> None:
    request = trip.request
    region = trip.request.region
    # Where no device saw the space empty, the driver may have parked and forgotten to say so.
    # Where nothing protected it, they may have found it taken.
    proven = hold.space.seen_empty and hold.space.protection != Protection.NONE
    issue_statement(change, hold, None, "measured")
    holds.end_hold(change, trip, hold, Kind.LAPSED)
    holds.end_request(change, trip, Request.State.NO_SHOW, proven=proven)
    change.notify(request, "lapsed")
    if proven and request.driver_id:
        no_shows.count_no_show(request.driver_id, region, change.now)


def close_unseen_stay(request_id: int, *, now: datetime) -> None:
    with changing(now, "clock") as change:
        trip = change.lock_request(request_id)
        hold = trip.reservation
        if hold is None or hold.parked_at is None or hold.expires_at > now:
            return
        if hold.space.seen_empty:
            stays.complete(change, trip, hold.parked_at, "estimated", "The sensor never saw a car")
        elif hold.space.occupancy != Occupancy.OCCUPIED:
            planned_end = min(after(hold.parked_at, hold.stay_s), now)
            stays.complete(change, trip, planned_end, "estimated", "Nobody finished the stay")


def holder_is_elsewhere(hold: Hold, fix: Fix | None) -> bool:
    """Farther off than they could have walked since the car that we took for theirs arrived."""
    if fix is None or hold.parked_at is None or fix.at <= hold.parked_at:
        return False
    if hold.space.from_feed and hold.was_near:
        return False
    return not fix.within_walk(hold.space.station.point, unseen_since(hold, hold.parked_at) or hold.parked_at)


def correct_presumed_arrival(request_id: int, fix: Fix, *, now: datetime) -> None:
    """If the holder is elsewhere, the car in their space is an intruder."""
    with changing(now, "clock") as change:
        trip = change.lock_request(request_id)
        hold = trip.reservation
        stay = change.stay_in(hold.space) if hold and holder_is_elsewhere(hold, fix) else None
        if hold and stay and stay.certainty == Stay.Certainty.EXPECTED:
            stays.disown(change, trip, stay, "The driver is elsewhere")
            hold.space.intruded = True
            break_hold(change, trip, hold, Incident.Kind.INTRUDER, "Another car took the space")


def flag_overstay(request_id: int, *, now: datetime) -> None:
    with changing(now, "clock") as change:
        trip = change.lock_request(request_id)
        hold = trip.reservation
        stay = change.stay_in(hold.space) if hold else None
        if hold and stay and stay.overstay_at and stay.overstay_at <= now and not stay.overstayed:
            stay.overstayed = True
            change.save(stay)
            if stay.line_rule == Stay.LineRule.MOVE_ON and now < overstays.Plan.of(hold, stay).end:
                # They have been told when this would be, and their planned stay is not over.
                note = "Finished, and still parked while others wait"
                change.record(Kind.OVERSTAYED, hold, note)
            else:
                note = "Parked past the planned stay"
                change.record(Kind.OVERSTAYED, hold)
                change.notify(trip.request, "overstay")
            change.open_incident(Incident.Kind.OVERSTAY, hold.space, trip.request, note)


def follow_line(request_id: int, *, now: datetime) -> None:
    """A finished car is asked to move on while somebody is in line for its space, and no longer than that."""
    with changing(now, "clock") as change:
        hold = change.lock_request(request_id).reservation
        stay = change.stay_in(hold.space) if hold and hold.parked_at else None
        if hold and stay and (rule := overstays.rule_now(hold, stay, now)) != stay.line_rule:
            overstays.apply_rule(change, hold, stay, rule, replanned=False)


def free_taken_spaces(space_ids: Collection[int], *, now: datetime) -> None:
    with changing(now, "clock") as change:
        for space in change.lock_spaces(space_ids):
            if space.taken_until and space.taken_until <= now:
                stays.clear_obstruction(change, space)
                change.record(Kind.SERVICE, space, "The report that it was taken has timed out")
                change.ask_for_allocation(space.station.region_id, space)


def start_or_end_closures(closures: Collection[Closure], *, now: datetime) -> None:
    with changing(now, "clock") as change:
        spaces = change.lock_spaces({closure.space_id for closure in closures})
        review(change, spaces, Incident.Kind.CLOSED, "A planned closure began")
        passed = Closure.objects.filter(pk__in=[closure.pk for closure in closures])
        passed.filter(ends_at__gt=now).update(next_edge_at=F("ends_at"))
        passed.filter(ends_at__lte=now).update(next_edge_at=None)
