"""Which bookings a change to stations leaves with no space, for staff to see. The sweep rebooks or tells them."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from reservations.bookings.schedule import Schedule
from reservations.models import Booking
from reservations.options.booking.protection import timetable_of
from stations.models import Station


class PlannedClosure(NamedTuple):
    space_ids: Collection[int]
    starts_at: datetime
    ends_at: datetime


def broken_bookings(
    station_ids: Collection[int], now: datetime, closure: PlannedClosure | None = None
) -> list[Booking]:
    """As the stations now stand, or would with this closure. The soonest first."""
    # An import may name a million stations, and few of them have bookings.
    with_bookings = set(Booking.objects.filter(state=Booking.State.BOOKED).values_list("station").distinct())
    broken = []
    for station in Station.objects.filter(pk__in={pk for (pk,) in with_bookings}.intersection(station_ids)):
        schedule = Schedule.read(station, now)
        if closure:
            for space_id in closure.space_ids:
                schedule.close(space_id, closure.starts_at, closure.ends_at)
        placed = timetable_of(schedule.booked).space_of
        broken += [each for pk, each in schedule.bookings.items() if each.space_id and pk not in placed]
    return sorted(broken, key=lambda booking: booking.start_at)


def in_words(booking: Booking) -> str:
    start = booking.start_at.astimezone(booking.station.region.zone)
    return f"{booking} at {booking.station}, {start:%Y-%m-%d %H:%M}"
