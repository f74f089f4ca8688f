"""Asking for a space, changing the wish, and giving it up."""

from datetime import datetime, timedelta
from typing import Any

from django.db import transaction

from accounts.models import User
from core.database.writes import insert_all
from core.errors import Conflict, Invalid
from core.signals import send_after_commit
from reservations import holds, lines, no_shows, positions
from reservations.admission import admit
from reservations.bookings import due
from reservations.books import issue_statement
from reservations.changes import Trip, changing
from reservations.models import Event, Request, Vehicle
from reservations.models.request import LIVE_STATES
from reservations.replanning import change_stay
from reservations.signals import allocation_needed, requests_changed
from reservations.stays import complete
from stations.coverage import region_serving
from stations.geo import Point
from stations.groups.access import Sight
from stations.models import Region, Space

LIMITS = (
    "near",
    "max_distance_m",
    "max_travel_s",
    "max_price",
    "price_weight",
    "energy_kwh",
    "stay_s",
    "range_m",
    "accessible",
    "station",
    "min_kw",
    "take_free",
)
ANONYMOUS = {
    "driver": None,
    "vehicle": None,
    "destination_lat": None,
    "destination_lon": None,
    "station": None,
}


def require_state(trip: Trip, action: str, *states: str) -> None:
    if trip.request.state not in states:
        state = Request.State(trip.request.state).label.lower()
        raise Conflict("wrong_state", f"Cannot {action}: the request's state is {state}.")


def create_request(
    vehicle: Vehicle,
    position: Point,
    *,
    now: datetime,
    actor: str = "driver",
    destination: Point | None = None,
    auto_accept: bool = False,
    **limits: Any,
) -> Request:
    """`limits` are any of LIMITS. A driver who gives a destination wants to be near it unless they say not."""
    limits.setdefault("near", Request.Near.DESTINATION if destination else Request.Near.POSITION)
    if limits.get("station") is not None:
        region = _region_of_station(limits["station"], vehicle.owner_id, now)
    elif (serving := region_serving(position)) is None:
        raise Invalid("outside_regions", "No region serves this position.", field="position")
    elif destination and limits["near"] == Request.Near.DESTINATION:
        region = _region_at_destination(destination)
    else:
        region = serving
    request = Request(
        region=region,
        driver_id=vehicle.owner_id,
        vehicle=vehicle,
        connectors=vehicle.connectors,
        size=vehicle.size,
        max_ac_kw=vehicle.max_ac_kw,
        max_dc_kw=vehicle.max_dc_kw,
        battery_kwh=vehicle.battery_kwh,
        lat=position.lat,
        lon=position.lon,
        auto_accept=auto_accept,
        created_at=now,
        seen_at=now,
    )
    _apply(request, limits | {"destination": destination})
    with transaction.atomic():
        admit(request, vehicle, now)
        insert_all([request])
        asked = Event(
            region=region,
            request=request,
            at=now,
            kind=Event.Kind.REQUESTED,
            actor=actor,
            detail=_recorded(limits) | {"auto_accept": auto_accept},
        )
        insert_all([asked])
        positions.start(request.pk, position, now)
        send_after_commit(requests_changed, trips=[Trip(request)], now=now)
        send_after_commit(allocation_needed, region_id=region.pk, space_ids=[])
    return request


def _region_of_station(station_id: int, driver_id: int | None, now: datetime) -> Region:
    for station in Sight(driver_id, now).stations().filter(pk=station_id).select_related("region"):
        return station.region
    raise Invalid("no_such_station", "There is no such station.", field="station")


def _region_at_destination(destination: Point) -> Region:
    if region := region_serving(destination):
        return region
    raise Invalid("outside_regions", "No region serves this destination.", field="destination")


def _apply(request: Request, changes: dict[str, Any]) -> None:
    for name, value in changes.items():
        if name == "destination":
            request.destination_lat, request.destination_lon = value or (None, None)
        elif name == "station":
            request.station_id = value
        elif name in LIMITS:
            setattr(request, name, value)
        else:
            raise TypeError(f"{name} is not a limit of a request")
    if request.near == Request.Near.DESTINATION and request.destination is None:
        raise Invalid("no_destination", "To be near a destination, give one.", field="destination")


def _recorded(limits: dict[str, Any]) -> dict[str, Any]:
    """History outlives the request, so it takes no place."""
    kept = {name: value for name, value in limits.items() if name != "destination"}
    return kept | ({"max_price": str(kept["max_price"])} if kept.get("max_price") is not None else {})


def change_limits(
    request_id: int,
    *,
    now: datetime,
    actor: str = "driver",
    auto_accept: bool | None = None,
    reconsider_declined: bool = False,
    **limits: Any,
) -> None:
    """`limits` are any of LIMITS and `destination`, and only while waiting. `auto_accept` may always change.

    A driver who has a space may change `stay_s` alone.
    Naming a station is how a driver takes an alternative, so that also gives back an open offer.
    """
    with changing(now, actor) as change:
        trip = change.lock_request(request_id)
        request = trip.request
        require_state(trip, "change the request", *LIVE_STATES)
        anew = False
        if "station" in limits and request.state == Request.State.OFFERED:
            holds.end_offer(change, trip, Event.Kind.WITHDRAWN, "The driver chose another space")
            request.notice = ""
        if trip.reservation and limits.keys() == {"stay_s"} and not reconsider_declined:
            change_stay(change, trip, limits.pop("stay_s"))
        elif limits or reconsider_declined:
            require_state(trip, "change the limits", Request.State.WAITING)
            if anew := _asks_anew(request, limits):
                request.asked_anew_at = now
            lines.leave_line(change, request, "The driver changed the request")
            _change_wishes(request, limits, now)
            change.ask_for_allocation(request.region_id)
        if auto_accept is not None:
            request.auto_accept = limits["auto_accept"] = auto_accept
        request.seen_at = now
        change.save(request)
        if limits or reconsider_declined:
            change.record(Event.Kind.LIMITS_CHANGED, request, **_recorded(limits), asked_anew=anew)


def _asks_anew(request: Request, limits: dict[str, Any]) -> bool:
    """Otherwise an old request that no station suited could be pointed at any line, and go to its front."""
    if request.line_station_id is None or {"destination", "near"} & limits.keys():
        return True
    return limits.get("station") not in (None, request.line_station_id)


def _change_wishes(request: Request, limits: dict[str, Any], now: datetime) -> None:
    # A suggestion promises a free space, so whoever follows it must not be put in another line.
    if request.suggestion and request.suggestion.keys() <= limits.keys():
        request.take_free = True
    _apply(request, limits)
    moved = request.near == Request.Near.DESTINATION and {"near", "destination"} & limits.keys()
    if limits.get("station") is not None:
        region = _region_of_station(limits["station"], request.driver_id, now)
        if not request.can_pass_to(region):
            message = f"That station's prices are in {region.currency}. Ask again."
            raise Invalid("other_region", message, field="station")
        request.region = region
    elif moved and request.destination and _region_at_destination(request.destination) != request.region:
        raise Invalid(
            "other_region", "That destination is in another region. Ask again.", field="destination"
        )
    if request.range_m is not None and "range_m" in limits:
        request.lat, request.lon = holds.last_position(request) or request.origin
    if "stay_s" in limits:
        request.first_stay_s = None
    request.declined_stations = []
    request.refused_spaces = []
    request.paused_until = None
    holds.wait_again(request)


def cancel_request(request_id: int, *, now: datetime, actor: str = "driver", reason: str = "") -> None:
    """The reservation fee so far is due only when the driver is the one who cancels."""
    with changing(now, actor) as change:
        trip = change.lock_request(request_id)
        require_state(trip, "cancel", Request.State.WAITING, Request.State.OFFERED, Request.State.RESERVED)
        if hold := trip.reservation:
            if actor == "driver":
                issue_statement(change, hold, None, "measured")
            holds.end_hold(change, trip, hold, Event.Kind.RELEASED, reason)
        holds.end_request(change, trip, Request.State.CANCELLED, reason)
        trip.request.notice = ""
        if actor != "driver":
            change.notify(trip.request, "cancelled")


def forget_driver(user: User, *, now: datetime) -> None:
    """End a driver's live requests and cut every link to them, ahead of deleting the account."""
    with changing(now, "driver") as change:
        change.lock(list(user.requests.filter(state__in=LIVE_STATES).values_list("pk", flat=True)))
        for trip in change.trips.values():
            if trip.request.state == Request.State.PARKED:
                complete(change, trip, now, "reported", "The account was deleted")
            elif trip.request.live:
                if trip.reservation:
                    holds.end_hold(
                        change, trip, trip.reservation, Event.Kind.RELEASED, "The account was deleted"
                    )
                holds.end_request(change, trip, Request.State.CANCELLED, "The account was deleted")
        change.flush()
        no_shows.leave_behind(user, now)
        user.requests.exclude(state__in=LIVE_STATES).update(**ANONYMOUS)
        due.review_later(Space.objects.filter(station__in=user.bookings.values("station")), now)
        user.bookings.all().delete()


def anonymise_old_requests(now: datetime) -> int:
    """Cut ended requests loose from their driver, plate and destination. What statistics need stays."""
    named = Request.objects.filter(driver__isnull=False)
    return sum(
        named.filter(region=region, ended_at__lt=now - timedelta(days=region.retention_days)).update(
            **ANONYMOUS
        )
        for region in Region.objects.all()
    )
