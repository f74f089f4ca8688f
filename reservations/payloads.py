"""A request as the API and the socket show it: the whole state with a version, so that repeats are harmless."""

from collections.abc import Collection
from datetime import UTC, datetime
from decimal import ROUND_DOWN, Decimal
from typing import Any

from reservations import queries
from reservations.changes import Trip
from reservations.holds import after
from reservations.models import Hold, Request, Stay
from reservations.options.waiting import MESSAGES
from reservations.statements import currency_of, pays_operator, shown, statement_for
from stations.coverage import region_by_id
from stations.geo import Point
from stations.models import Space, Station
from stations.money import rounded, written
from stations.terms import Terms

NOTICES = {
    "offer": "A space is on offer.",
    "in_line": "You have a place in line.",
    "line_changed": "Your place in line or its expected time has changed.",
    "set_off": "It is time to set off for the station where you are in line.",
    "better_offer": "A better space is on offer. Yours is safe either way.",
    "reserved": "A space is reserved for you.",
    "booking_ready": "The space for your booking is ready.",
    "moved": "You have been moved to a better space.",
    "move_not_better": "That space is no longer better for you, so you keep the one that you have.",
    "offer_expired": "The offer ran out.",
    "offer_withdrawn": "The space on offer can no longer be had.",
    "lapse_warning": "Your reservation will lapse soon. Tell us if you are still coming.",
    "lapsed": "Your reservation has lapsed.",
    "rehoused": "Your space could not be kept, so you have another at the same station.",
    "replaced": "Your space could not be kept, so another is reserved for you.",
    "displaced": "Your space could not be kept. You are first in line for another, and owe no reservation fee.",
    "parked": "You have parked. Tell us if that car is not yours.",
    "is_it_you": "A car has parked in your space. Is it yours?",
    "charger_refused": "The charger did not do that. Check the cable, and try again.",
    "others_waiting": "Another driver is waiting for your space. Please move your car if you can.",
    "overstay": "Your planned stay is over. Please move your car.",
    "near_limit": "Your bill is about to pass your price limit.",
    "still_parked": "Your car is still in the space. Your stay counts until it leaves.",
    "corrected": "Your statement has been corrected.",
    "completed": "Your stay has ended.",
    "ended_by_staff": "Staff ended your stay. If your car is still there, please move it.",
    "cancelled": "Staff cancelled your request.",
    "expired": "Your request has expired.",
}

Payload = dict[str, Any]


def request_payload(request_id: int, now: datetime) -> Payload:
    return request_payloads([request_id], now)[request_id][1]


def request_payloads(request_ids: Collection[int], now: datetime) -> dict[int, tuple[int | None, Payload]]:
    """The driver's id and the payload of each request, in a fixed number of queries unless one changes meanwhile."""
    requests = {request.pk: request for request in queries.requests(request_ids)}
    regions = {pk: region_by_id(pk) for pk in {request.region_id for request in requests.values()}}
    trips = {pk: Trip(request) for pk, request in requests.items()}
    if live := [pk for pk, request in requests.items() if request.live]:
        for hold in queries.live_holds_with_spaces(live):
            trips[hold.request_id].add(hold)
    parked: dict[int | None, Trip] = {
        t.reservation.pk: t for t in trips.values() if t.reservation and t.reservation.parked_at
    }
    for stay in queries.stays_of(list(filter(None, parked))) if parked else ():
        parked[stay.hold_id].stay = stay
    # Holds are read after their request. If it changed in between, they may belong to its next version.
    torn = (
        {pk for pk, version in queries.versions(live) if version != requests[pk].version} if live else set()
    )
    payloads = request_payloads(torn, now) if torn else {}
    for pk in requests.keys() - torn:
        request = requests[pk]
        request.region = regions[request.region_id]
        payloads[pk] = request.driver_id, trip_payload(trips[pk], now)
    return payloads


def trip_payload(trip: Trip, now: datetime) -> Payload:
    request = trip.request
    offer = trip.offer
    reservation = trip.reservation
    stay = trip.stay
    region = request.region
    waiting = {
        "code": request.waiting_code,
        "message": _waiting_message(request),
        "suggestion": request.suggestion,
        "line": _line(request),
    }
    notice = {"code": request.notice, "message": NOTICES.get(request.notice), "at": _time(request.notice_at)}
    return {
        "id": request.pk,
        "state": str(request.state),
        "version": request.version,
        "waiting": waiting if request.state == Request.State.WAITING else None,
        "offer": _hold(offer) if offer else None,
        "reservation": _hold(reservation) if reservation else None,
        "stay": _stay(reservation, stay, now) if reservation and stay else None,
        "statement": shown(request.statement) if request.statement else None,
        "notice": notice if request.notice else None,
        "displaced": request.displaced,
        "vehicle": request.vehicle_id,
        "destination": _point(request.destination),
        "near": str(request.near),
        "max_distance_m": request.max_distance_m,
        "max_travel_s": request.max_travel_s,
        "max_price": _price_limit(request),
        "price_weight": request.price_weight,
        "energy_kwh": request.energy_kwh,
        "stay_s": request.stay_s,
        "range_m": request.range_m,
        "station": request.station_id,
        "min_kw": request.min_kw,
        "take_free": request.take_free,
        "accessible": request.accessible,
        "auto_accept": request.auto_accept,
        "navigating": request.navigating,
        "region": {
            "slug": region.slug,
            "currency": region.currency,
            "units": region.units,
            "timezone": region.timezone,
            "tau_s": region.tau_s,
            "approach_radius_m": region.approach_radius_m,
            "max_unseen_stay_s": region.max_unseen_stay_s or None,
        },
        "next_decision_at": _time(region.next_decision_at),
        "booked_for": _time(request.booked_for),
        "created_at": _time(request.created_at),
        "ended_at": _time(request.ended_at),
        "sent_at": _time(now),
    }


def _price_limit(request: Request) -> str | None:
    """Prices are whole minor units, so rounding a limit down admits exactly the same ones."""
    if request.max_price is None:
        return None
    return str(rounded(Decimal(request.max_price), request.region.currency, ROUND_DOWN))


def _waiting_message(request: Request) -> str:
    message = MESSAGES[request.waiting_code]
    return (
        f"{MESSAGES['in_line']} {message}" if request.line and request.waiting_code != "in_line" else message
    )


def _line(request: Request) -> Payload | None:
    if request.line is None:
        return None
    names = ("station", "place", "expected_at", "earliest_at", "latest_at", "eta_s", "power_kw", "price")
    more = {"price_known": request.line.get("price_known", True), "set_off_at": _time(request.set_off_at)}
    return {name: request.line[name] for name in names} | more


def _hold(hold: Hold) -> Payload:
    space = hold.space
    request = hold.request
    walks = request.near == Request.Near.DESTINATION and hold.walk_m is not None
    return {
        "id": hold.pk,
        "station": station_payload(space.station),
        "space": {
            "id": space.pk,
            "label": space.label,
            "connectors": space.connectors,
            "max_kw": space.max_kw,
        },
        "monitored": space.monitored,
        "protection": str(space.protection),
        "has_light": space.has_light,
        "price": written(hold.price, currency_of(hold)),
        "price_known": "estimate" not in hold.terms,
        "pay_operator": pays_operator(hold),
        "currency": currency_of(hold),
        "quote": hold.quote,
        "distance_m": round(hold.walk_m or 0 if walks else hold.distance_m, 1),
        "drive_m": round(hold.distance_m, 1),
        "walk_m": None if hold.walk_m is None else round(hold.walk_m, 1),
        "eta_s": round(hold.eta_s, 1),
        "stay_s": round(hold.stay_s),
        "power_kw": round(hold.power_kw, 1),
        "energy_kwh": hold.energy_kwh,
        "charge_s": round(hold.charge_s),
        "overstay_per_minute": _overstay_rate(hold),
        "cost": hold.cost,
        "gain": hold.gain if hold.state == Hold.State.OFFERED else None,
        "near": hold.near,
        "awaits_charger": hold.awaits_charger,
        "offered_at": _time(hold.offered_at),
        "arrives_at": _time(hold.arrives_at),
        "expires_at": _time(hold.expires_at),
    }


def station_payload(station: Station) -> Payload:
    return {
        "id": station.pk,
        "name": station.name,
        "lat": station.lat,
        "lon": station.lon,
        "address": station.address,
    }


def _overstay_rate(hold: Hold) -> str:
    """The rate at the planned end of the stay, with tax."""
    rate = Decimal(hold.terms["rates"]["per_overstay_minute"])
    if hold.terms["bands"]:
        ends_at = after(hold.parked_at or hold.arrives_at, hold.stay_s + hold.request.region.overstay_grace_s)
        rate = Terms.from_json(hold.terms).rates_at(ends_at).per_overstay_minute
    if not hold.terms.get("tax_included", True):
        rate *= 1 + Terms.from_json(hold.terms).added_tax
    return written(rate, currency_of(hold))


def _stay(hold: Hold, stay: Stay, now: datetime) -> Payload:
    return {
        "started_at": _time(stay.started_at),
        "planned_end_at": _time(after(hold.parked_at or stay.started_at, hold.stay_s)),
        "overstay_at": _time(stay.overstay_at),
        "confirmed": stay.certainty == Stay.Certainty.CONFIRMED,
        "charger": _charger(hold.space, stay),
        "charging": str(stay.charging),
        "near_limit": stay.near_limit,
        "so_far": statement_for(hold, stay, "measured" if stay.sensed else "reported", now),
    }


def _charger(space: Space, stay: Stay) -> str | None:
    """None where the driver cannot start it from the app."""
    if space.run_by_other and (space.operator_starts or stay.charging != Stay.Charging.OFF):
        return "charging" if stay.charging == Stay.Charging.ON else "idle"
    return "idle" if space.charger == "paused" else str(space.charger) or None


def _time(moment: datetime | None) -> str | None:
    return moment.astimezone(UTC).isoformat() if moment else None


def _point(point: Point | None) -> dict[str, float] | None:
    return point._asdict() if point else None


def driver_group(user_id: int) -> str:
    """The channel group that a driver's payloads are sent to."""
    return f"driver.{user_id}"
