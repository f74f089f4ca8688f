"""The steps in the life of a hold. Callers hold the locks and have made the checks."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from reservations import held_time, lines, positions
from reservations.changes import Change, Trip
from reservations.models import Event, Hold, Request
from reservations.options import Quote
from reservations.options.lifecycle import lapses_in_s, pause_s
from reservations.statements import as_json, itemise
from stations.geo import Point, distance_m, grid_square
from stations.models import Space
from stations.money import written
from stations.terms import total

Kind = Event.Kind


def after(moment: datetime, seconds: float) -> datetime:
    return moment + timedelta(seconds=seconds)


def is_near(request: Request, space: Space, point: Point) -> bool:
    return distance_m(point, space.station.point) <= request.region.approach_radius_m


def latest_deadline(request: Request, now: datetime) -> datetime:
    longest_s = request.region.max_hold_s
    return after(request.reserved_since or now, longest_s - held_time.held_before_s(request, longest_s, now))


def deadline_of(hold: Hold, now: datetime) -> datetime:
    request = hold.request
    held_s = (now - (request.reserved_since or now)).total_seconds()
    held_s += held_time.held_before_s(request, request.region.max_hold_s, now)
    return after(now, lapses_in_s(request.region, (hold.arrives_at - now).total_seconds(), held_s))


def new_hold(change: Change, request: Request, space: Space, quote: Quote) -> Hold:
    hold = Hold(region_id=request.region_id, request=request, space=space, offered_at=change.now)
    apply_quote(hold, quote, change.now)
    return hold


def fee_starts_at(request: Request, now: datetime) -> datetime:
    """A booking's space is held for some time before its start, at no charge."""
    return request.reserved_since or max(now, request.booked_for or now)


def apply_quote(hold: Hold, quote: Quote, now: datetime) -> None:
    if booked_for := hold.request.booked_for:
        quote = replace(quote, travel_s=max(quote.travel_s, (booked_for - now).total_seconds()))
    items = itemise(quote, fee_starts_at(hold.request, now), now)
    hold.terms = quote.terms.to_json()
    hold.quote = [as_json(line) for line in items]
    hold.price = total(items)
    hold.cost = quote.cost
    hold.distance_m = quote.drive_m
    hold.walk_m = quote.walk_m
    hold.eta_s = quote.travel_s
    hold.stay_s = quote.stay_s
    hold.energy_kwh = quote.energy_kwh
    hold.power_kw = quote.power_kw
    hold.charge_s = quote.charge_s
    hold.arrives_at = after(now, quote.travel_s)


def offer(change: Change, trip: Trip, hold: Hold, reason: str, **detail: Any) -> None:
    request = trip.request
    hold.state = Hold.State.OFFERED
    hold.expires_at = after(change.now, request.region.offer_s)
    trip.offer = hold
    lines.forget_place(request)
    if trip.reservation is None:
        request.state = Request.State.OFFERED
    if request.displaced:
        detail["displaced"] = True
    change.record(Kind.OFFERED, hold, reason, cost=hold.cost, travel_s=hold.eta_s, **detail)


def gain_over(held: Quote, better: Quote) -> dict[str, Any]:
    walk_m = None if held.walk_m is None or better.walk_m is None else round(held.walk_m - better.walk_m)
    return {
        "cost": held.cost - better.cost,
        "price": written(held.price - better.price, better.terms.currency),
        "eta_s": round(held.travel_s - better.travel_s),
        "drive_m": round(held.drive_m - better.drive_m),
        "walk_m": walk_m,
        "energy_kwh": round(better.energy_kwh - held.energy_kwh, 3),
        "charge_s": round(held.charge_s - better.charge_s),
    }


def await_charger(change: Change, hold: Hold) -> None:
    hold.awaits_charger = True
    hold.expires_at = after(change.now, hold.request.region.offer_s)
    change.record(Kind.MOVE_ACCEPTED, hold, "The old space is kept until the new charger agrees")


def reserve(
    change: Change, trip: Trip, hold: Hold, position: Point | None, reason: str, **detail: Any
) -> None:
    request = trip.request
    if trip.offer is hold:
        trip.offer = None
    trip.reservation = hold
    lines.forget_place(request)
    request.state = Request.State.RESERVED
    request.displaced = False
    request.unanswered = 0
    request.reserved_since = fee_starts_at(request, change.now)
    request.paused_until = None
    hold.state = Hold.State.RESERVED
    hold.reserved_at = change.now
    hold.awaits_charger = False
    hold.expires_at = deadline_of(hold, change.now)
    hold.near = position is not None and is_near(request, hold.space, position)
    deadline = hold.expires_at.isoformat()
    change.record(
        Kind.RESERVED, hold, reason, cost=hold.cost, travel_s=hold.eta_s, deadline=deadline, **detail
    )


def last_position(request: Request) -> Point | None:
    fix = positions.latest([request.pk]).get(request.pk)
    return fix.point if fix else None


def leave_for_better(change: Change, trip: Trip, held: Quote, better: Quote) -> None:
    """The first half of a move. The caller reserves the new space in the same change."""
    assert trip.reservation is not None
    trip.request.moves += 1
    end_hold(
        change,
        trip,
        trip.reservation,
        Kind.MOVED,
        "A better space",
        cost_before=held.cost,
        cost_after=better.cost,
        before={"travel_s": held.travel_s, "energy_kwh": held.energy_kwh, "charge_s": held.charge_s},
    )


def set_deadline(change: Change, hold: Hold, deadline: datetime, reason: str) -> None:
    hold.expires_at = deadline
    hold.warned = False
    if hold.request.notice == "lapse_warning":
        hold.request.notice = ""
        hold.request.paused_until = None
    change.record(Kind.EXTENDED, hold, reason, deadline=deadline.isoformat())


def end_hold(
    change: Change, trip: Trip, hold: Hold, kind: Event.Kind, reason: str = "", **detail: Any
) -> None:
    hold.ended_at = change.now
    hold.outcome = kind
    if trip.offer is hold:
        trip.offer = None
    else:
        trip.reservation = None
    change.record(kind, hold, reason, **detail)
    change.ask_for_allocation(hold.region_id, hold.space)


def end_offer(change: Change, trip: Trip, kind: Event.Kind, reason: str = "") -> None:
    """The reservation, if there is one, is not touched."""
    assert trip.offer is not None
    end_hold(change, trip, trip.offer, kind, reason)
    if trip.reservation is None:
        wait_again(trip.request)


def wait_again(request: Request) -> None:
    request.state = Request.State.WAITING
    request.waiting_code = "next_decision"
    request.suggestion = None


def pause(change: Change, trip: Trip) -> None:
    request = trip.request
    request.paused_until = after(change.now, pause_s(request.region, holding=trip.reservation is not None))


def end_request(change: Change, trip: Trip, state: Request.State, reason: str = "", **detail: Any) -> None:
    request = trip.request
    if state == Request.State.NO_SHOW or (state == Request.State.CANCELLED and change.actor == "driver"):
        offered_at = trip.offer.offered_at if trip.offer else None
        held_time.carry_over(request, request.reserved_since or offered_at, change.now)
    if trip.offer:
        end_hold(change, trip, trip.offer, Kind.WITHDRAWN, "The request ended")
    lines.forget_place(request)
    request.lat, request.lon = grid_square(request.destination or request.origin)
    request.state = state
    request.plate_key = ""
    request.ended_at = change.now
    request.suggestion = None
    change.record(Kind(state.value), request, reason, **detail)
