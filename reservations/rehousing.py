"""When the world breaks a hold: tell the driver, tell staff, and serve the driver first."""

from datetime import datetime

import numpy as np

from reservations import holds
from reservations.availability import free_spaces
from reservations.changes import Change, Trip
from reservations.models import Event, Hold, Incident, Request
from reservations.options import feasible_options
from reservations.options.cost import MOST_STEERING
from reservations.snapshots import appraise, snapshot_around
from stations.protection import Protection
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
    """Reserve the best free space of the same station, on the terms that the driver accepted.

    A weaker space is taken only if no other station has a better one.
    """
    change.flush()
    neighbours = free_spaces(change.now).filter(station=broken.space.station_id).exclude(pk=broken.space_id)
    locked = change.try_to_lock(list(neighbours.values_list("pk", flat=True)))
    candidates = list(neighbours.filter(pk__in=locked).values_list("pk", flat=True))
    if not candidates:
        return False
    request = trip.request
    # Another operator charges the price of the space that is used, whatever we offered.
    terms = None if "operator_bills" in broken.terms else Terms.from_json(broken.terms)
    pairs, quotes = appraise(
        request, dict.fromkeys([*candidates, broken.space_id], terms), change.now, heed_bookings=True
    )
    affordable = pairs.within_price | (pairs.price <= float(broken.price))
    usable = np.flatnonzero((pairs.fits & pairs.open & pairs.within_power & affordable)[:-1])
    if not usable.size:
        return False
    as_good = pairs.charges_as_well_as(pairs.take([-1]))
    exposed = [change.spaces[pk].protection == Protection.NONE for pk in candidates]
    best = min(
        usable, key=lambda k: (not as_good[k], exposed[k], quotes[k].cost + MOST_STEERING * pairs.waste[k])
    )
    if not as_good[best] and _cheaper_elsewhere(request, broken, quotes[best].cost, change.now):
        return False
    hold = holds.new_hold(change, request, change.spaces[candidates[best]], quotes[best])
    holds.reserve(change, trip, hold, holds.last_position(request), "Rehoused at the same station")
    return True


def _cheaper_elsewhere(request: Request, broken: Hold, cost: float, now: datetime) -> bool:
    """Then the driver is better off displaced, since the displaced get the best free space at once."""
    scene = snapshot_around(request.region, [request], now).scene
    options = feasible_options(scene)
    elsewhere = scene.spaces.station[options.resource] != broken.space.station_id
    return bool((elsewhere & (options.cost < cost)).any())
