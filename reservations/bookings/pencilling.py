"""Locking a station's bookings, and writing down a new plan for them.

The locks are those of the station's spaces, which every hold needs too. So a booking and a live request
cannot each miss the other.
"""

from collections.abc import Collection
from datetime import UTC, datetime

from core.database.writes import update_all
from core.errors import Conflict
from core.signals import send_after_commit
from reservations.bookings.schedule import Schedule
from reservations.changes import Change
from reservations.models import Booking, Event, Hold
from reservations.options.booking import rules
from reservations.options.booking.protection import Plan
from reservations.options.booking.timetable import Timetable
from reservations.signals import bookings_changed
from stations.models import Space

# While a booking that should have started cannot, it is tried again this often.
RETRY_S = 10


def lock_stations(change: Change, station_ids: Collection[int]) -> None:
    change.lock([], list(Space.objects.filter(station__in=station_ids).values_list("pk", flat=True)))


def schedule_of(change: Change, station_id: int, *, without: int | None = None) -> Schedule:
    """Of a locked station, with whatever the change has done so far."""
    change.flush()
    spaces = [space for space in change.spaces.values() if space.station_id == station_id]
    return Schedule(spaces[0].station, spaces, change.now, without=without)


def save(change: Change, booking: Booking, reason: str, notice: str | None = None) -> None:
    """With a row of history. The driver's app hears of it, and their phone is woken for a `notice`."""
    booking.version += bool(booking.pk)
    if notice is not None:
        booking.notice = notice
        booking.notice_at = change.now
    booking.save()
    change.save(
        Event(
            region_id=booking.station.region_id,
            at=change.now,
            kind=Event.Kind.BOOKING,
            actor=change.actor[:100],
            reason=reason[:200],
            space_id=booking.space_id,
            detail={
                "booking": booking.pk,
                "start_at": booking.start_at.isoformat(),
                "stay_s": booking.stay_s,
            },
        )
    )
    send_after_commit(bookings_changed, booking=booking, notice=notice or "")


def replan(change: Change, station_id: int) -> None:
    schedule = schedule_of(change, station_id)
    plan = schedule.protect()
    write_plan(change, schedule, plan)
    if any(_needs_review(booking, plan) for booking in schedule.bookings.values()):
        review_soon(change, station_id)


def _needs_review(booking: Booking, plan: Plan) -> bool:
    unwarned = booking.space_id is None and booking.notice != "no_space"
    return unwarned or booking.at_risk != (booking.pk in plan.at_risk)


def write_spaces(schedule: Schedule, timetable: Timetable) -> None:
    """Drivers never see the pencilled space, so a change of it is no news."""
    space_of = timetable.space_of
    moved = [booking for pk, booking in schedule.bookings.items() if booking.space_id != space_of.get(pk)]
    for booking in moved:
        booking.space_id = space_of.get(booking.pk)
    if moved:
        update_all(moved, ["space_id"])


def write_plan(change: Change, schedule: Schedule, plan: Plan) -> None:
    write_spaces(schedule, plan.timetable)
    for space in schedule.spaces.values():
        _mark_space(change, space, schedule, plan)
    # This alone is no change to a space, and must not make a decision under way think that it was one.
    due_at = min((_due_at(booking, plan, change.now) for booking in schedule.bookings.values()), default=None)
    for space in schedule.spaces.values():
        space.bookings_due_at = due_at
    update_all(list(schedule.spaces.values()), ["bookings_due_at"])


def _mark_space(change: Change, space: Space, schedule: Schedule, plan: Plan) -> None:
    claims = plan.timetable.on(space.pk)
    booked_from = _moment(claims[0].start - rules.GAP_S) if claims else None
    booked_until = schedule.bookings[claims[0].id].clear_at if claims else None
    kept = space.pk in plan.kept
    if (space.booked_from, space.booked_until, space.kept_for_booking) != (booked_from, booked_until, kept):
        eased = space.booked_from is not None and (booked_from is None or booked_from > space.booked_from)
        space.booked_from = booked_from
        space.booked_until = booked_until
        space.kept_for_booking = kept
        change.save(space)
        if eased and space.pk in schedule.departures.free:
            change.ask_for_allocation(schedule.region.pk, space)


def _due_at(booking: Booking, plan: Plan, now: datetime) -> datetime:
    start = booking.start_at.timestamp()
    if booking.pk in plan.ready or start - now.timestamp() <= rules.DISPLACE_S:
        return _moment(now.timestamp() + RETRY_S)
    due_at = _moment(rules.next_review(now.timestamp(), start))
    return due_at if booking.reminded else min(due_at, booking.remind_at)


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def review_soon(change: Change, station_id: int) -> None:
    """Leaves it to the sweep to start, warn or rebook, which each need locks of their own."""
    change.flush()
    Space.objects.filter(station=station_id).update(bookings_due_at=change.now)


def make_way_for(change: Change, hold: Hold, ends_at: datetime) -> None:
    """A stay is to last longer. Any booking that it would run into is given another space, or else it is refused."""
    space = hold.space
    if space.booked_from is None or ends_at <= space.booked_from:
        return
    # The change already holds one space, so it must not wait for the others.
    at_station = list(Space.objects.filter(station=space.station_id).values_list("pk", flat=True))
    if len(change.try_to_lock(at_station)) == len(at_station):
        replan(change, space.station_id)
    if space.booked_from and ends_at > space.booked_from:
        local = space.booked_from.astimezone(hold.request.region.zone)
        when = f"by {local:%H:%M} on {local:%Y-%m-%d}" if local > change.now else "now"
        raise Conflict(
            "space_booked", f"You cannot stay that long: the space is booked, and must be free {when}."
        )
