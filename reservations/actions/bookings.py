"""Booking ahead, changing a booking and giving it up. Each locks the account, and then whole stations."""

from copy import copy
from datetime import UTC, datetime, timedelta
from typing import Any

from django.db.models import F

from accounts.models import User
from core.database import locks
from core.errors import Conflict, Invalid
from reservations.actions.requests import cancel_request
from reservations.bookings import pencilling, search
from reservations.bookings.schedule import NEW, Schedule
from reservations.bookings.search import Opening
from reservations.changes import Change, changing
from reservations.holds import after
from reservations.models import Booking, Request, Vehicle
from reservations.options.booking import rules
from reservations.signals import admitting
from stations.coverage import region_serving
from stations.geo import Point
from stations.models import Region, Station
from stations.money import written
from stations.streets.roads import drive_between
from stations.streets.store import roads_for

State = Booking.State
CAR = ("connectors", "size", "max_ac_kw", "max_dc_kw", "battery_kwh")
WISHES = ("max_distance_m", "max_price", "price_weight", "energy_kwh", "accessible", "min_kw")
# A booking that was made by mistake can be taken back for this long, however soon it starts.
SECOND_THOUGHTS_S = 300
# A phone that books for five minutes from now takes a moment to be heard.
CLOCK_SLACK_S = 30


class FullyBooked(Conflict):
    def __init__(self, message: str, alternatives: list[Opening]) -> None:
        super().__init__("fully_booked", message)
        self.alternatives = alternatives


def draft(
    vehicle: Vehicle, start_at: datetime, stay_s: int, destination: Point | None = None, **wishes: Any
) -> Booking:
    """Not saved, and at no station yet. `wishes` are any of WISHES."""
    lat, lon = destination or (None, None)
    return Booking(
        driver_id=vehicle.owner_id,
        vehicle=vehicle,
        start_at=start_at.astimezone(UTC),
        stay_s=stay_s,
        destination_lat=lat,
        destination_lon=lon,
        **{name: getattr(vehicle, name) for name in CAR},
        **wishes,
    )


def places_for(
    booking: Booking, station_id: int | None, now: datetime
) -> tuple[list[Schedule], Point, Region]:
    """The named station, or else those round the destination. Also the place that is meant, and its region."""
    if station_id is not None:
        for station in Station.objects.filter(pk=station_id).defer("imported"):
            schedule = Schedule.read(station, now, without=booking.pk)
            if schedule.exists_for(booking.driver_id):
                return [schedule], booking.destination or station.point, schedule.region
        raise Invalid("no_such_station", "There is no such station.", field="station")
    if booking.destination is None:
        raise Invalid("no_place", "Give a station or a destination.", field="station")
    if (region := region_serving(booking.destination)) is None:
        raise Invalid("outside_regions", "No region serves this destination.", field="destination")
    return list(search.around(booking, booking.destination, region, now)), booking.destination, region


def create_booking(
    vehicle: Vehicle,
    start_at: datetime,
    stay_s: int,
    *,
    now: datetime,
    actor: str = "driver",
    station: int | None = None,
    position: Point | None = None,
    **wishes: Any,
) -> Booking:
    """`position` is where the driver will set off from. Only the length of the drive is kept."""
    return _book(draft(vehicle, start_at, stay_s, **wishes), station, position, now, actor)


def change_booking(
    booking_id: int, *, now: datetime, actor: str = "driver", station: int | None = None, **changes: Any
) -> Booking:
    """`changes` are `start_at` and `stay_s`. If there is no room, the booking stays as it was."""
    booking = Booking.objects.get(pk=booking_id)
    _require_ahead(booking, "change")
    same_start = changes.get("start_at", booking.start_at) == booking.start_at
    booking.start_at = changes.get("start_at", booking.start_at).astimezone(UTC)
    booking.stay_s = changes.get("stay_s", booking.stay_s)
    booking.promised_kw = 0
    station = booking.station_id if station is None else station
    return _book(booking, station, None, now, actor, may_be_soon=same_start)


def repeat_booking(booking_id: int, days: int, *, now: datetime, actor: str = "driver") -> Booking:
    """The same again at the same time on the station's clock, so many days on, or a multiple if that has passed."""
    old = Booking.objects.select_related("station__region", "vehicle").get(pk=booking_id)
    if old.vehicle is None:
        raise Conflict("vehicle_removed", "The vehicle of that booking has been removed.")
    zone = old.station.region.zone
    wall = old.start_at.astimezone(zone).replace(fold=0) + timedelta(days=days)
    while wall < after(now, rules.SOONEST_S):
        wall += timedelta(days=days)
    if wall.utcoffset() != wall.replace(fold=1).utcoffset():
        exists = wall.astimezone(UTC).astimezone(zone).time() == wall.time()
        problem = "comes twice" if exists else "does not exist"
        message = f"The clocks change, so {wall:%H:%M} {problem} on {wall:%Y-%m-%d}. Choose a time."
        raise Conflict("clocks_change", message)
    wishes = {name: getattr(old, name) for name in WISHES}
    booking = draft(old.vehicle, wall, old.stay_s, old.destination, drive_s=old.drive_s, **wishes)
    return _book(booking, old.station_id, None, now, actor)


def _book(
    wanted: Booking,
    station_id: int | None,
    position: Point | None,
    now: datetime,
    actor: str,
    *,
    may_be_soon: bool = False,
) -> Booking:
    check_time(wanted, now, may_be_soon=may_be_soon)
    schedules, point, region = places_for(wanted, station_id, now)
    _admit(wanted, region, now)
    for offer in search.best_offers(wanted, schedules):
        booking = copy(wanted)
        if position:
            roads = roads_for(offer.station.region)
            booking.drive_s, _ = drive_between(roads, position, offer.station.point)
        with changing(now, actor) as change:
            lock_account(booking)
            _admit(booking, region, now)
            admitting.send(None, driver_id=booking.driver_id, region=offer.station.region, now=now)
            if take_room(change, booking, offer.station, "Changed" if booking.pk else "Booked", ""):
                return booking
    # Read afresh, since somebody may have taken the room that was there.
    schedules, _, _ = places_for(wanted, station_id, now)
    raise FullyBooked(
        search.why_not(wanted, schedules), search.alternatives(wanted, schedules, point, region, now)
    )


def check_time(booking: Booking, now: datetime, *, may_be_soon: bool = False) -> None:
    lead_s = (booking.start_at - now).total_seconds()
    if lead_s < rules.SOONEST_S - CLOCK_SLACK_S and not may_be_soon:
        message = f"Book at least {rules.SOONEST_S // 60} minutes ahead, or ask for a space now."
        raise Invalid("too_soon", message, field="start_at")
    if lead_s > rules.FARTHEST_S + CLOCK_SLACK_S:
        raise Invalid(
            "too_far_ahead", f"Book at most {rules.FARTHEST_S // 86_400} days ahead.", field="start_at"
        )
    if not rules.SHORTEST_S <= booking.stay_s <= rules.LONGEST_S:
        message = f"Book from {rules.SHORTEST_S} to {rules.LONGEST_S} seconds."
        raise Invalid("bad_length", message, field="stay_s")


def lock_account(booking: Booking) -> None:
    """So that two bookings at once count each other, and the vehicle cannot be removed meanwhile."""
    locks.lock_rows(User.objects.filter(pk=booking.driver_id).only("pk"))
    if not Vehicle.objects.filter(pk=booking.vehicle_id or 0).exists():
        raise Vehicle.DoesNotExist("The vehicle was removed.")


def _admit(booking: Booking, region: Region, now: datetime) -> None:
    others = (
        Booking.objects.filter(driver=booking.driver_id)
        .exclude(pk=booking.pk or NEW)
        .select_related("vehicle")
    )
    ahead = list(others.filter(state=State.BOOKED))
    started = others.filter(state=State.STARTED, request__state=Request.State.RESERVED)
    for other in (*ahead, *started):
        overlaps = other.start_at < booking.end_at and booking.start_at < other.end_at
        if overlaps and other.plate_key == booking.plate_key:
            raise Conflict("already_booked", "This vehicle already has a booking at that time.")
    if booking.pk:
        return
    if len(ahead) >= rules.MOST_PER_ACCOUNT:
        raise Conflict(
            "too_many_bookings", f"An account may have at most {rules.MOST_PER_ACCOUNT} bookings ahead."
        )
    paused_until = User.objects.values_list("paused_until", flat=True).get(pk=booking.driver_id)
    late = _late_cancellations(booking.driver_id, now - timedelta(days=region.no_show_window_days))
    pauses = [("paused", "no-shows", paused_until)]
    if len(late) >= region.no_show_limit:
        pauses.append(("booking_paused", "late cancellations", after(late[-1], region.no_show_pause_s)))
    for code, cause, until in pauses:
        if until and until > now:
            local = until.astimezone(region.zone)
            raise Conflict(
                code, f"After repeated {cause}, this account may book again at {local:%Y-%m-%d %H:%M}."
            )


def _late_cancellations(driver_id: int, since: datetime) -> list[datetime]:
    """Also of the reservations that bookings became, unless staff cancelled one or its space could not be kept."""
    theirs = Booking.objects.filter(driver=driver_id)
    begun = theirs.filter(request__state=Request.State.CANCELLED, request__breaks=0, request__notice="")
    ended = begun.filter(request__ended_at__gt=F("free_until")).values_list("request__ended_at", flat=True)
    moments = [*theirs.values_list("cancelled_late_at", flat=True), *ended]
    return sorted(moment for moment in moments if moment and moment >= since)


def take_room(change: Change, booking: Booking, station: Station, reason: str, notice: str) -> bool:
    """Saves a new or changed booking at this station, if it has room. The caller has locked no space yet."""
    stored = Booking.objects.filter(pk=booking.pk)
    station_ids = {station.pk, *stored.values_list("station", flat=True)}
    pencilling.lock_stations(change, station_ids)
    before = stored.first()
    if before:
        _require_ahead(before, "change")
        if before.version != booking.version:
            raise Conflict("changed", "The booking has just changed. Look at it, and try again.")
    schedule = pencilling.schedule_of(change, station.pk, without=booking.pk)
    room = schedule.room_for(booking)
    if room is None or (offer := search.offer_at(schedule, booking, room)) is None:
        return False
    schedule.timetable.place(room.claim)
    pencilling.write_spaces(schedule, schedule.timetable)
    booking.station = station
    booking.space_id = room.space_id
    booking.clear_at = after(booking.end_at, rules.GAP_S)
    booking.power_kw = room.power_kw
    if booking.energy_kwh:
        booking.promised_kw = min(room.power_kw, schedule.need_of(booking).wanted_kw)
    booking.price = written(offer.price, schedule.region.currency)
    booking.at_risk = False
    _set_times(change, booking, before)
    pencilling.save(change, booking, reason, notice)
    for station_id in station_ids:
        pencilling.replan(change, station_id)
        if booking.start_at <= after(change.now, rules.RESERVE_S):
            pencilling.review_soon(change, station_id)
    return True


def _set_times(change: Change, booking: Booking, before: Booking | None) -> None:
    now = change.now
    booking.created_at = before.created_at if before else now
    booking.reminded = booking.remind_at <= now
    if before and change.actor != "driver":
        booking.free_until = booking.start_at
    # Otherwise moving a booking to another day, and then cancelling it, would be a way round the last hour.
    elif before is None or now <= before.free_until or before.at_risk:
        last_hour = after(booking.start_at, -rules.FREE_CANCELLING_S)
        booking.free_until = max(last_hour, after(now, SECOND_THOUGHTS_S))


def _require_ahead(booking: Booking, action: str) -> None:
    if booking.state != State.BOOKED:
        raise Conflict("wrong_state", f"Cannot {action} the booking: it has {_fate(booking)}.")


def _fate(booking: Booking) -> str:
    return {"started": "become a reservation", "cancelled": "been cancelled"}.get(booking.state, "expired")


def cancel_booking(
    booking_id: int, *, now: datetime, actor: str = "driver", reason: str = "Cancelled"
) -> None:
    """One that has become a reservation is given up as any other is."""
    with changing(now, actor) as change:
        # A booking starts only under its account's lock, so its state is settled from here on.
        locks.lock_rows(User.objects.filter(pk=Booking.objects.get(pk=booking_id).driver_id).only("pk"))
        booking = Booking.objects.get(pk=booking_id)
        if booking.state == State.STARTED and booking.request_id:
            cancel_request(booking.request_id, now=now, actor=actor, reason=reason)
            booking.refresh_from_db()
            booking.state = State.CANCELLED
            pencilling.save(change, booking, reason, "")
            return
        pencilling.lock_stations(change, [booking.station_id])
        booking.refresh_from_db()
        _require_ahead(booking, "cancel")
        booking.state = State.CANCELLED
        if actor == "driver" and now > booking.free_until and not booking.at_risk:
            booking.cancelled_late_at = now
        pencilling.save(change, booking, reason, "" if actor == "driver" else "cancelled")
        pencilling.replan(change, booking.station_id)


def forget_old_bookings(now: datetime) -> None:
    """They say where somebody was, so they are kept no longer than a request keeps its driver."""
    for region in Region.objects.all():
        kept_from = now - timedelta(days=region.retention_days)
        Booking.objects.filter(station__region=region, clear_at__lt=kept_from).delete()
