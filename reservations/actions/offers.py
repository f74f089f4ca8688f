"""Answers to an offer: the driver's, and the charger's."""

from collections.abc import Collection
from datetime import datetime

from core.errors import Conflict
from reservations import holds, positions
from reservations.changes import Change, Trip, changing
from reservations.models import Event, Hold, Incident
from reservations.protection import once_held
from reservations.rehousing import break_hold
from reservations.snapshots import appraise, rules_of
from stations.streets.roads import drive_between
from stations.streets.store import roads_for
from stations.terms import Terms

NO_LONGER_BETTER = "That space is no longer better for you, so you keep the one that you have."


def accept_offer(request_id: int, offer_id: int, *, now: datetime, actor: str = "driver") -> Trip:
    """A move that has stopped being better is withdrawn, and only then refused."""
    with changing(now, actor) as change:
        trip = change.lock_request(request_id)
        offer = _open_offer(trip, offer_id, now)
        trip.request.notice = ""
        trip.request.seen_at = now
        trip.request.navigating = False
        if trip.reservation is None:
            # The price stays as offered. Only the drive is brought up to date, since the deadline follows it.
            track = positions.track_of(request_id)
            start = track.believed.point if track else trip.request.origin
            offer.eta_s, offer.distance_m = drive_between(
                roads_for(trip.request.region), start, offer.space.station.point
            )
            offer.arrives_at = holds.after(now, offer.eta_s)
            holds.reserve(change, trip, offer, track.latest.point if track else None, "Accepted")
            return trip
        better = _move(change, trip, charger_agrees=not offer.space.charger_holds)
    if not better:
        raise Conflict("no_longer_better", NO_LONGER_BETTER)
    return trip


def decline_offer(request_id: int, offer_id: int, *, now: datetime, actor: str = "driver") -> None:
    with changing(now, actor) as change:
        trip = change.lock_request(request_id)
        offer = _open_offer(trip, offer_id, now)
        request = trip.request
        request.declined_stations = [*request.declined_stations, offer.space.station_id]
        request.notice = ""
        request.seen_at = now
        request.unanswered = 0
        holds.end_offer(change, trip, Event.Kind.DECLINED)
        if trip.reservation or rules_of(request.region).paper_only:
            holds.pause(change, trip)


def confirm_hold(hold_id: int, *, now: datetime, actor: str) -> None:
    """A charger has agreed to hold its space. A move that was waiting for that is completed."""
    with changing(now, actor) as change:
        trip = change.lock_request(Hold.objects.get(pk=hold_id).request_id)
        waited = trip.offer and trip.offer.pk == hold_id and trip.offer.awaits_charger
        if waited and _move(change, trip, charger_agrees=True):
            change.notify(trip.request, "moved")
        elif (hold := trip.reservation) and hold.pk == hold_id and hold.awaits_charger:
            # A guest's, whose provider is waiting for this answer.
            hold.awaits_charger = False
            change.save(hold)


def refuse_hold(hold_id: int, *, now: datetime, actor: str, reason: str, avoid: Collection[int] = ()) -> None:
    """A charger would not hold its space. `avoid` names its other spaces, which this driver is not sent to."""
    with changing(now, actor) as change:
        trip = change.lock_request(Hold.objects.get(pk=hold_id).request_id)
        for hold in trip.holds:
            if hold.pk == hold_id and hold.state != Hold.State.PARKED:
                trip.request.refused_spaces = sorted({*trip.request.refused_spaces, hold.space_id, *avoid})
                break_hold(change, trip, hold, Incident.Kind.REFUSED, reason)


def _open_offer(trip: Trip, offer_id: int, now: datetime) -> Hold:
    offer = trip.offer
    if offer is None or offer.pk != offer_id:
        if trip.request.holds.get(pk=offer_id).outcome == Event.Kind.UNANSWERED:
            raise Conflict("offer_expired", "That offer has expired.")
        raise Conflict("offer_closed", "That offer is no longer open.")
    if offer.awaits_charger:
        raise Conflict("offer_closed", "That offer has already been accepted.")
    if offer.expires_at <= now:
        raise Conflict("offer_expired", "That offer has expired.")
    return offer


def _move(change: Change, trip: Trip, *, charger_agrees: bool) -> bool:
    """Constraint (12) and the driver's limits, checked again with both spaces at their fixed terms."""
    old = trip.reservation
    new = trip.offer
    request = trip.request
    assert old is not None and new is not None
    fixed = {old.space_id: once_held(Terms.from_json(old.terms)), new.space_id: Terms.from_json(new.terms)}
    pairs, (held, better) = appraise(request, fixed, change.now)
    if not (
        pairs.feasible[1] and better.cost < held.cost and pairs.take([1]).charges_as_well_as(pairs.take([0]))
    ):
        holds.end_offer(change, trip, Event.Kind.WITHDRAWN, "No longer better")
        change.notify(request, "move_not_better")
        return False
    if charger_agrees:
        holds.apply_quote(new, better, change.now)
        holds.leave_for_better(change, trip, held, better)
        holds.reserve(change, trip, new, holds.last_position(request), "Accepted a better space")
    else:
        holds.await_charger(change, new)
    return True
