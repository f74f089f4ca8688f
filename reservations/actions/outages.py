"""Giving drivers back the time for which a part of the platform was down."""

from datetime import datetime

from reservations import holds
from reservations.changes import Change, changing
from reservations.holds import after
from reservations.models import Hold, Request
from reservations.models.request import LIVE_STATES
from reservations.outages import RECONNECTING_S


def extend_deadlines_after_outage(part: str, gap_s: float, *, now: datetime) -> None:
    """Parts that were down together each give the gap back, so no deadline grows past a fresh one."""
    with changing(now, "clock") as change:
        change.lock(list(Request.objects.filter(state__in=LIVE_STATES).values_list("pk", flat=True)))
        for trip in change.trips.values():
            request = trip.request
            region = trip.request.region
            if request.state == Request.State.WAITING:
                request.seen_at = min(after(request.seen_at, gap_s), now)
                change.save(request)
            if request.state == Request.State.RESERVED and request.reserved_since:
                # The longest reservation and the reservation fee both count from this.
                request.reserved_since = min(after(request.reserved_since, gap_s), now)
                change.save(request)
            if trip.reservation and request.state == Request.State.PARKED:
                _put_off_overstay(change, trip.reservation, gap_s)
            for hold in trip.holds:
                fresh_s = {
                    Hold.State.OFFERED: region.offer_s,
                    Hold.State.RESERVED: hold.eta_s + region.grace_s,
                    Hold.State.PARKED: region.grace_s,
                }[Hold.State(hold.state)]
                deadline = min(after(hold.expires_at, gap_s), after(now, fresh_s))
                if deadline > hold.expires_at:
                    holds.set_deadline(change, hold, deadline, f"Our {part} was down for {gap_s:.0f} s")


def allow_time_to_reconnect(part: str, *, now: datetime) -> None:
    """A driver who has just parked must not lapse before their phone or their space's node can say so."""
    soonest = after(now, RECONNECTING_S)
    due = Hold.objects.live().filter(state=Hold.State.RESERVED, expires_at__lt=soonest)
    with changing(now, "clock") as change:
        change.lock(list(due.values_list("request", flat=True)))
        for trip in change.trips.values():
            hold = trip.reservation
            if hold and hold.state == Hold.State.RESERVED and hold.expires_at < soonest:
                holds.set_deadline(change, hold, soonest, f"Our {part} has only just come back")


def _put_off_overstay(change: Change, hold: Hold, gap_s: float) -> None:
    """A car that left while we were down is seen to leave only now."""
    stay = change.stay_in(hold.space)
    if stay and stay.overstay_at and not stay.overstayed:
        fresh = after(change.now, hold.request.region.overstay_grace_s)
        stay.overstay_at = max(stay.overstay_at, min(after(stay.overstay_at, gap_s), fresh))
        change.save(stay, hold.request)
