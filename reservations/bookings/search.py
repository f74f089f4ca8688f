"""Where and when there is room for a booking. Nothing here takes a lock, so an action must look again."""

import math
from collections.abc import Iterator
from copy import copy
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import NamedTuple
from zoneinfo import ZoneInfo

from reservations.bookings.schedule import Room, Schedule
from reservations.models import Booking, Request
from reservations.options.booking import rules
from reservations.snapshots import appraise
from reservations.statements import itemise
from stations.geo import EARTH_RADIUS_M, Point, distance_m
from stations.groups.access import in_use
from stations.models import Region, Station
from stations.terms import total

STEP = timedelta(minutes=15)
# Of the stations round a place, this many of the nearest that suit the car are compared.
NEAREST = 8
MOST_LOOKED_AT = 40
# A full station suggests its nearest open time on either side, up to this far off, and so many other stations.
OTHER_TIMES_WITHIN = timedelta(hours=48)
OTHER_PLACES = 3
NO_ROOM = {
    "unsuited": "No space there suits your car and your wishes.",
    "off": "Spaces there cannot be booked ahead.",
    "closed": "No space there is open to you for the whole of that time.",
    "price": "There is room at that time, but above your price limit.",
    "full": "No space is left at that time.",
}


class Opening(NamedTuple):
    station: Station
    start_at: datetime
    walk_m: float


class Offer(NamedTuple):
    station: Station
    cost: float
    price: Decimal
    power_kw: float


def as_request(booking: Booking, station: Station, region: Region, now: datetime) -> Request:
    """The request that the booking would become at this station. Its driver is taken to be there."""
    destination = booking.destination or station.point
    return Request(
        region=region,
        driver_id=booking.driver_id,
        vehicle_id=booking.vehicle_id,
        connectors=booking.connectors,
        size=booking.size,
        max_ac_kw=booking.max_ac_kw,
        max_dc_kw=booking.max_dc_kw,
        battery_kwh=booking.battery_kwh,
        accessible=booking.accessible,
        lat=station.lat,
        lon=station.lon,
        destination_lat=destination.lat,
        destination_lon=destination.lon,
        near=Request.Near.DESTINATION,
        max_distance_m=booking.max_distance_m,
        max_price=booking.max_price,
        price_weight=booking.price_weight,
        energy_kwh=booking.energy_kwh,
        stay_s=booking.stay_s,
        min_kw=booking.min_kw,
        auto_accept=True,
        booked_for=booking.start_at,
        created_at=now,
        seen_at=now,
    )


def offer_at(schedule: Schedule, booking: Booking, room: Room) -> Offer | None:
    """None if it would cost more than the driver's own limit."""
    request = as_request(booking, schedule.station, schedule.region, schedule.now)
    pairs, quotes = appraise(request, {room.space_id: None}, booking.start_at)
    if booking.max_price is not None and not pairs.within_price[0]:
        return None
    return Offer(
        schedule.station, quotes[0].cost, total(itemise(quotes[0], None, booking.start_at)), room.power_kw
    )


def around(booking: Booking, point: Point, region: Region, now: datetime) -> Iterator[Schedule]:
    """The stations within the driver's walk of a place that have a space for their car, the nearest first."""
    limit_m = region.max_walk_m if booking.max_distance_m is None else booking.max_distance_m
    reach_m = limit_m / region.detour_factor
    degrees = math.degrees(reach_m / EARTH_RADIUS_M)
    band = Station.objects.filter(in_use(), lat__range=(point.lat - degrees, point.lat + degrees))
    gaps = {pk: distance_m(point, Point(lat, lon)) for pk, lat, lon in band.values_list("pk", "lat", "lon")}
    nearest = sorted((pk for pk in gaps if gaps[pk] <= reach_m), key=gaps.__getitem__)[:MOST_LOOKED_AT]
    stations = Station.objects.defer("imported").in_bulk(nearest)
    found = 0
    for pk in nearest:
        schedule = Schedule.read(stations[pk], now, without=booking.pk)
        # A price limit means nothing in another currency.
        comparable = schedule.region.currency == region.currency or not booking.max_price
        if comparable and schedule.exists_for(booking.driver_id) and schedule.suits(booking):
            yield schedule
            if (found := found + 1) == NEAREST:
                return


def best_offers(booking: Booking, schedules: list[Schedule]) -> list[Offer]:
    rooms = ((schedule, schedule.room_for(booking)) for schedule in schedules)
    offers = [offer_at(schedule, booking, room) for schedule, room in rooms if room]
    return sorted(filter(None, offers), key=lambda offer: offer.cost)


def why_not(booking: Booking, schedules: list[Schedule]) -> str:
    suited = [schedule for schedule in schedules if schedule.suits(booking)]
    if not suited:
        return NO_ROOM["unsuited"]
    if not any(schedule.most_bookings for schedule in suited):
        return NO_ROOM["off"]
    if not any(schedule.as_booked(booking).spaces for schedule in suited):
        return NO_ROOM["closed"]
    return NO_ROOM["price" if any(schedule.room_for(booking) for schedule in suited) else "full"]


def is_bookable_time(start_at: datetime, now: datetime) -> bool:
    return rules.SOONEST_S <= (start_at - now).total_seconds() <= rules.FARTHEST_S


def open_at(booking: Booking, schedules: list[Schedule], start_at: datetime) -> Station | None:
    """The first of these stations that has room for the booking, were it to start then."""
    moved = copy(booking)
    moved.start_at = start_at
    for schedule in schedules:
        if is_bookable_time(start_at, schedule.now) and schedule.room_for(moved):
            return schedule.station
    return None


def times_of_day(day: date, zone: ZoneInfo) -> Iterator[datetime]:
    """By real time, so an hour that the clocks skip is missing, and one that they repeat comes twice."""
    moment = datetime.combine(day, time(), zone).astimezone(UTC)
    while moment.astimezone(zone).date() <= day:
        if moment.astimezone(zone).date() == day:
            yield moment
        moment += STEP


def other_times(booking: Booking, schedules: list[Schedule]) -> Iterator[tuple[Station, datetime]]:
    """The nearest open quarter of an hour before the one wanted, and the nearest after."""
    wanted = booking.start_at.astimezone(UTC)
    rounded = datetime.fromtimestamp(wanted.timestamp() // STEP.seconds * STEP.seconds, UTC)
    for first, step in ((rounded - STEP * (rounded == wanted), -STEP), (rounded + STEP, STEP)):
        for count in range(OTHER_TIMES_WITHIN // STEP):
            if station := open_at(booking, schedules, first + count * step):
                yield station, first + count * step
                break


def alternatives(
    booking: Booking, tried: list[Schedule], point: Point, region: Region, now: datetime
) -> list[Opening]:
    """Other times at the stations that were `tried`, the nearest first, and then other stations at the same time."""
    times = sorted(other_times(booking, tried), key=lambda each: abs(each[1] - booking.start_at))
    tried_ids = {schedule.station.pk for schedule in tried}
    others = [each for each in around(booking, point, region, now) if each.station.pk not in tried_ids]
    places = [(offer.station, booking.start_at) for offer in best_offers(booking, others)[:OTHER_PLACES]]
    return [
        Opening(station, start_at, distance_m(point, station.point) * region.detour_factor)
        for station, start_at in times + places
    ]
