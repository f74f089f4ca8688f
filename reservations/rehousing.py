"""When the world breaks a hold: tell the driver, tell staff, and serve the driver first."""

import numpy as np

from reservations import holds
from reservations.availability import free_spaces
from reservations.changes import Change, Trip
from reservations.models import Event, Hold, Incident, Request
from reservations.snapshots import appraise
from stations.terms import Terms


def break_hold(change: Change, trip: Trip, hold: Hold, cause: Incident.Kind, note: str) -> None:
    """The hold's space must already be unfit to offer, or be among those that refused this driver."""
    request = trip.request
    change.open_incident(cause, hold.space, request, note)
    if hold is trip.offer:
        holds.end_offer(change, trip, Event.Kind.WITHDRAWN, note)
        change.notify(request, "offer_withdrawn")
        return
    holds.end_hold(change, trip, hold, Event.Kind.BROKEN, note, incident=cause)
    # Forgetting when the reservation began waives its fee.
    request.reserved_since = None
    request.paused_until = None
    request.seen_at = change.now
    request.breaks += 1
    if _rehouse_next_door(change, trip, hold):
        change.notify(request, "rehoused")
    elif trip.offer and trip.offer.awaits_charger:
        holds.reserve(
            change, trip, trip.offer, holds.last_position(request), "Had already accepted this space"
        )
        change.notify(request, "moved")
    else:
        holds.wait_again(request)
        request.displaced = True
        if trip.offer:
            request.state = Request.State.OFFERED
            trip.offer.gain = None
            change.save(trip.offer)
        change.notify(request, "displaced")


def _rehouse_next_door(change: Change, trip: Trip, broken: Hold) -> bool:
    """Reserve the best free space of the same station, on the terms that the driver accepted."""
    change.flush()
    neighbours = free_spaces(change.now).filter(station=broken.space.station_id).exclude(pk=broken.space_id)
    locked = change.try_to_lock(list(neighbours.values_list("pk", flat=True)))
    candidates = list(neighbours.filter(pk__in=locked).values_list("pk", flat=True))
    if not candidates:
        return False
    request = trip.request
    pairs, quotes = appraise(request, dict.fromkeys(candidates, Terms.from_json(broken.terms)), change.now)
    affordable = pairs.within_price | (pairs.price <= float(broken.price))
    usable = np.flatnonzero(pairs.fits & pairs.open & affordable)
    if not usable.size:
        return False
    best = min(usable, key=lambda k: (-quotes[k].energy_kwh, quotes[k].cost, quotes[k].stay_s))
    hold = holds.new_hold(change, request, change.spaces[candidates[best]], quotes[best])
    holds.reserve(change, trip, hold, holds.last_position(request), "Rehoused at the same station")
    return True
