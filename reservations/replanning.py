"""A driver who has a space changes the length of their stay. The caller holds the locks."""

from dataclasses import replace
from datetime import datetime

from core.errors import Conflict, Invalid
from reservations import holds, overstays, stays
from reservations.bookings.pencilling import make_way_for
from reservations.changes import Change, Trip
from reservations.holds import after
from reservations.models import Event, Hold
from reservations.options import Quote
from reservations.resources import read_resources
from reservations.snapshots import appraise
from reservations.statements import as_json, itemise
from stations.groups.access import barred_times
from stations.terms import Terms, total


def change_stay(change: Change, trip: Trip, stay_s: int | None) -> None:
    """`stay_s` is the whole stay, from the car's arrival. Before that, None means until charged."""
    request = trip.request
    hold = trip.reservation
    assert hold is not None
    stay = change.stay_in(hold.space) if hold.parked_at else None
    if stay and (stay_s is None or after(stay.started_at, stay_s) <= change.now):
        message = "Give the whole stay since you parked, so that it ends in the future."
        raise Invalid("stay_over", message, field="stay_s")
    if request.first_stay_s is None and (stay or request.stay_s):
        request.first_stay_s = hold.stay_s
    request.stay_s = stay_s
    change.save(request)

    _, (quote,) = appraise(request, {hold.space_id: Terms.from_json(hold.terms)}, change.now)
    starts_at = hold.parked_at or max(hold.arrives_at, change.now)
    ends_at = after(stay.started_at, stay_s) if stay and stay_s else after(starts_at, quote.stay_s)
    longer_s = (ends_at - starts_at).total_seconds() - hold.stay_s
    unseen = not (stay.sensed if stay else hold.space.monitored)
    if longer_s > 0:
        if unseen:
            _require_within_limit(hold, hold.stay_s + longer_s)
        _require_open(hold, max(starts_at, change.now), ends_at, change.now)
        make_way_for(change, hold, ends_at)
    if trip.offer:
        holds.end_offer(change, trip, Event.Kind.WITHDRAWN, "The driver changed the stay")
    if request.notice in ("better_offer", "overstay"):
        request.notice = ""
    _requote(hold, replace(quote, stay_s=hold.stay_s + longer_s), starts_at)
    change.record(Event.Kind.STAY_CHANGED, hold, stay_s=stay_s)
    if stay:
        # Where a sensor sees no car, the time-out is about that and not about the plan.
        if not hold.space.seen_empty:
            hold.expires_at = after(ends_at, request.region.forgotten_s)
            if unseen:
                stays.limit_time_out(hold, ends_at)
        overstays.apply_rule(change, hold, stay, overstays.rule_now(hold, stay, change.now), replanned=True)


def _require_within_limit(hold: Hold, stay_s: float) -> None:
    if stay_s > (limit_s := hold.request.region.max_unseen_stay_s) > 0:
        message = f"No device sees this space, so it is kept for at most {limit_s / 3600:.3g} hours."
        raise Conflict("stay_too_long", message)


def _require_open(hold: Hold, start: datetime, end: datetime, now: datetime) -> None:
    region = hold.request.region
    ((resource, _),) = read_resources(region, [hold.space_id], [hold.request], now)
    barred = barred_times(hold.request.driver_id, [hold.space_id], start, end) if resource.keeping else {}
    shut = [*resource.closed, *barred.get(hold.space_id, ())]
    if closings := [closes for closes, opens in shut if closes < end and opens > start]:
        closes_at = min(closings).astimezone(region.zone)
        when = f"at {closes_at:%H:%M} on {closes_at:%Y-%m-%d}" if closes_at > now else "already"
        raise Conflict("space_closes", f"You cannot stay that long: the space is closed {when}.")


def _requote(hold: Hold, quote: Quote, starts_at: datetime) -> None:
    """The drive and the cost stay as they were promised."""
    # With no meter the bill is estimated from this energy, and a shorter plan takes none out of the battery.
    if hold.parked_at is None or quote.energy_kwh > hold.energy_kwh:
        hold.energy_kwh = quote.energy_kwh
        hold.charge_s = quote.charge_s
    hold.stay_s = quote.stay_s
    at_the_space = replace(quote, travel_s=0, energy_kwh=hold.energy_kwh, charge_s=hold.charge_s)
    items = itemise(at_the_space, hold.request.reserved_since, starts_at)
    hold.quote = [as_json(line) for line in items]
    hold.price = total(items)
