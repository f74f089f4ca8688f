"""Looking after a station's bookings as their time nears: protecting, warning, rebooking and starting them."""

from collections.abc import Collection
from contextlib import suppress
from datetime import datetime

from django.db.models import Q

from core.database.writes import insert_all
from core.errors import Conflict
from reservations import holds
from reservations.actions.bookings import lock_account, take_room
from reservations.bookings import due, pencilling, search
from reservations.changes import Change, changing
from reservations.holds import after
from reservations.models import Booking, Event, Request
from reservations.models.request import LIVE_STATES
from reservations.options.booking import rules
from reservations.options.booking.protection import Plan
from reservations.snapshots import appraise
from stations.models import Region

State = Booking.State
# Each takes a search of the stations around, and a closure of a busy station must not hold up the sweep.
REBOOKED_PER_REVIEW = 2
RISKS = ("at_risk", "no_space")


def review_bookings(station_id: int, *, now: datetime, leavers: Collection[int] = ()) -> None:
    """A repeat is harmless. Whatever needs an account's lock, or another station's, is a change of its own.

    `leavers` have just left a group, and lose its bookings. Anyone else whose space is gone is rebooked.
    """
    with changing(now, "clock") as change:
        pencilling.lock_stations(change, [station_id])
        schedule = pencilling.schedule_of(change, station_id)
        plan = schedule.protect()
        homeless = []
        for booking in list(schedule.bookings.values()):
            has_space = booking.pk in plan.timetable.space_of
            if not has_space and booking.driver_id in leavers and schedule.is_kept_from(booking):
                _end(change, booking, State.CANCELLED, "Its space is kept for a group", "left_group")
            elif booking.vehicle_id is None or now >= _last_chance(booking, schedule.region):
                _end(change, booking, State.EXPIRED, "It could not begin", "expired")
            elif not has_space and booking.notice != "no_space":
                homeless.append(booking)
            else:
                _tell_driver(change, booking, plan)
        if any(booking.state != State.BOOKED for booking in schedule.bookings.values()):
            schedule = pencilling.schedule_of(change, station_id)
            plan = schedule.protect()
        pencilling.write_plan(change, schedule, plan)
        if homeless:
            # The sweep comes back for any that are not rebooked below.
            pencilling.review_soon(change, station_id)
    for booking in sorted(homeless, key=lambda booking: booking.start_at)[:REBOOKED_PER_REVIEW]:
        _rebook(booking.pk, now)
    for booking in sorted(schedule.bookings.values(), key=lambda booking: booking.start_at):
        if booking.pk in plan.ready or _is_out_of_time(booking, now):
            _start(booking.pk, now)


def review_bookings_beside(space_ids: Collection[int], *, now: datetime) -> None:
    """Before spaces that have come free are given out, since a booking has first claim on them."""
    for station_id in due.bookings_beside(space_ids, now) if space_ids else ():
        review_bookings(station_id, now=now)


def _last_chance(booking: Booking, region: Region) -> datetime:
    return min(booking.end_at, after(booking.start_at, region.max_hold_s))


def _is_out_of_time(booking: Booking, now: datetime) -> bool:
    return booking.start_at <= after(now, rules.DISPLACE_S)


def _end(change: Change, booking: Booking, state: Booking.State, reason: str, notice: str) -> None:
    booking.state = state
    pencilling.save(change, booking, reason, notice)


def _tell_driver(change: Change, booking: Booking, plan: Plan) -> None:
    has_space = booking.pk in plan.timetable.space_of
    at_risk = booking.pk in plan.at_risk
    remind = not booking.reminded and booking.remind_at <= change.now
    booking.reminded |= remind
    if at_risk != booking.at_risk or (has_space and booking.notice == "no_space"):
        booking.at_risk = at_risk
        pencilling.save(
            change, booking, "At risk" if at_risk else "Safe again", "at_risk" if at_risk else "safe_again"
        )
    elif remind:
        # A warning is said again, since a plain reminder in its place would hide it.
        pencilling.save(change, booking, "Reminded", booking.notice if booking.notice in RISKS else "set_off")


def _rebook(booking_id: int, now: datetime) -> None:
    """At the best station within the driver's limits that has room at the same time. With none, they are told."""
    for booking in Booking.objects.filter(pk=booking_id, state=State.BOOKED, space=None):
        station = booking.station
        point = booking.destination or station.point
        booking.destination_lat, booking.destination_lon = point
        others = [
            each for each in search.around(booking, point, station.region, now) if each.station != station
        ]
        # The driver may change or cancel it meanwhile, and then there is nothing left to do.
        with suppress(Conflict):
            for offer in search.best_offers(booking, others):
                with changing(now, "clock") as change:
                    lock_account(booking)
                    if take_room(change, booking, offer.station, f"Moved from {station}", "rebooked"):
                        return
        with changing(now, "clock") as change:
            pencilling.lock_stations(change, [station.pk])
            for left in Booking.objects.filter(
                pk=booking_id, state=State.BOOKED, station=station, space=None
            ):
                left.at_risk = True
                pencilling.save(change, left, "No space is left for it", "no_space")


def _start(booking_id: int, now: datetime) -> None:
    """The booking becomes a request: with a reservation if its space is free, or else a displaced one."""
    with changing(now, "clock") as change:
        if (seen := Booking.objects.filter(pk=booking_id, state=State.BOOKED).first()) is None:
            return
        lock_account(seen)
        pencilling.lock_stations(change, [seen.station_id])
        schedule = pencilling.schedule_of(change, seen.station_id)
        plan = schedule.protect()
        ready = booking_id in plan.ready
        booking = schedule.bookings.get(booking_id)
        if booking is None or not (ready or _is_out_of_time(booking, now)):
            return
        same_car = Q(vehicle=booking.vehicle_id) | Q(driver=booking.driver_id, plate_key=booking.plate_key)
        if Request.objects.filter(same_car, state__in=LIVE_STATES).exists():
            if _is_out_of_time(booking, now) and booking.notice != "vehicle_busy":
                pencilling.save(change, booking, "The vehicle has another request", "vehicle_busy")
            return
        pencilling.write_spaces(schedule, plan.timetable)
        request = search.as_request(booking, schedule.station, schedule.region, now)
        request.plate_key = booking.plate_key
        request.displaced = not ready
        insert_all([request])
        # Nobody else can see the new request yet, so locking it after the spaces cannot make anyone wait.
        trip = change.lock_request(request.pk, list(change.spaces))
        request = trip.request
        detail = {"booking": booking.pk, "auto_accept": True, "displaced": request.displaced}
        change.record(Event.Kind.REQUESTED, request, "A booking began", **detail)
        if ready:
            space = change.spaces[plan.timetable.space_of[booking.pk]]
            _, (quote,) = appraise(request, {space.pk: None}, now)
            holds.reserve(change, trip, holds.new_hold(change, request, space, quote), None, "Booked ahead")
        else:
            request.breaks = 1
            change.ask_for_allocation(request.region_id)
        change.notify(request, "booking_ready" if ready else "displaced")
        booking.state = State.STARTED
        booking.request = request
        pencilling.save(change, booking, "Became a reservation" if ready else "Its space was not free", "")
        pencilling.replan(change, booking.station_id)
