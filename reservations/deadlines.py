"""Deadlines are columns. Each second this finds those that have passed, and calls the action for each."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from functools import partial

from reservations import due, positions
from reservations.actions import alerts, billing, timeouts
from reservations.actions.booking_reviews import review_bookings
from reservations.bookings import due as bookings_due
from reservations.heartbeats import PlatformStatus
from reservations.holds import after
from reservations.overstays import Plan
from reservations.resources import closed_hours
from stations.coverage import region_by_id
from stations.models import Region
from stations.streets.roads import drive_between
from stations.streets.store import roads_for

Job = Callable[[], None]
# Signs of life are copied from Redis once they are this old, so a wipe loses no more than that.
SIGN_OF_LIFE_S = 120
# A space that has only just come free may be about to go to a driver who is waiting.
SPARE_AFTER_S = 2


def sweep(now: datetime, status: PlatformStatus | None = None) -> None:
    """Nobody is timed out for not reaching a part that is down. Without a `status`, all are taken to work."""
    despite_failures(_jobs(now, status or PlatformStatus(frozenset(), now)))


def _jobs(now: datetime, status: PlatformStatus) -> Iterator[Job]:
    # An answer or a sign of life needs only the web server. An arrival or a departure may come by any part.
    if "web" not in status.down:
        yield lambda: _each(due.offers(now), timeouts.expire_offer, now)
        yield partial(_announce_room, now)
    for region in due.regions():
        if "web" not in status.down:
            yield partial(_expire_abandoned, region, now)
        if not status.down:
            yield partial(_review_reservations, region, now, status.heard_until)
    yield partial(_follow_lines, now, may_ask=not status.down)
    if not status.down:
        yield lambda: _each(due.unseen_stays(now), timeouts.close_unseen_stay, now)
        yield lambda: _each(due.overstays(now), timeouts.flag_overstay, now)
        yield lambda: _each(due.price_limits(now), billing.check_price_limit, now)
        standing_since = after(now, -billing.LEAVING_S)
        yield lambda: _each(due.cars_left_standing(standing_since), billing.follow_car_left_standing, now)
    yield partial(_correct_presumed_arrivals, now)
    yield partial(_free_taken_spaces, now)
    yield partial(_start_or_end_closures, now)
    yield lambda: _each(bookings_due.stations(now), review_bookings, now)


def _each(ids: Iterable[int], action: Callable[..., None], now: datetime) -> None:
    despite_failures(partial(action, pk, now=now) for pk in ids)


def despite_failures(jobs: Iterable[Job]) -> None:
    """One failure must not hold up every other deadline, so the first is raised only at the end."""
    failure = None
    for job in jobs:
        try:
            job()
        except Exception as error:
            failure = failure or error
    if failure:
        raise failure


def _expire_abandoned(region: Region, now: datetime) -> None:
    quiet_s = min(SIGN_OF_LIFE_S, region.abandon_s)
    quiet = due.quiet_requests(region.pk, after(now, -quiet_s))
    seen_at = {pk: at for pk, at, _ in quiet}
    newer = {pk: at for pk, at in positions.last_signs_of_life(list(seen_at)).items() if at > seen_at[pk]}
    timeouts.record_signs_of_life(newer)
    limit = after(now, -region.abandon_s)
    seen_at |= newer
    # A driver who was told to set off later may well put their phone away until then.
    gone = [pk for pk, _, set_off_at in quiet if max(seen_at[pk], set_off_at or limit) <= limit]
    _each(gone, timeouts.expire_abandoned, now)


def _review_reservations(region: Region, now: datetime, heard_until: datetime) -> None:
    closing = due.reservations(region.pk, after(now, region.warning_s))
    tracks = positions.tracks([hold.request_id for hold in closing])
    jobs = []
    for hold in closing:
        eta_s = None
        if (track := tracks.get(hold.request_id)) and track.believed.age_s(now) <= region.fresh_position_s:
            eta_s, _ = drive_between(roads_for(region), track.believed.point, hold.space.station.point)
        overdue = hold.expires_at <= heard_until
        if overdue or timeouts.has_progressed(hold, eta_s) or not timeouts.warning_stands(hold):
            jobs.append(partial(timeouts.review_reservation, hold.request_id, eta_s, heard_until, now=now))
    despite_failures(jobs)


def _correct_presumed_arrivals(now: datetime) -> None:
    presumed = [hold for hold in due.presumed_stays() if now < after(hold.arrives_at, hold.region.grace_s)]
    tracks = positions.tracks([hold.request_id for hold in presumed])
    fixes = {
        hold.request_id: track.kindest(hold.space.station.point)
        for hold in presumed
        if (track := tracks.get(hold.request_id))
    }
    despite_failures(
        partial(timeouts.correct_presumed_arrival, hold.request_id, fixes[hold.request_id], now=now)
        for hold in presumed
        if timeouts.holder_is_elsewhere(hold, fixes.get(hold.request_id))
    )


def _follow_lines(now: datetime, *, may_ask: bool) -> None:
    """Letting a driver off harms nobody, so that goes on even while a part is down."""
    changed = []
    for request_id, applied, wanted, *plan in due.stays_before_lines():
        rule = Plan(*plan).line_rule(now, wanted=wanted)
        if rule != applied and (may_ask or not rule):
            changed.append(request_id)
    _each(changed, timeouts.follow_line, now)


def _announce_room(now: datetime) -> None:
    spare = due.awaited_room(now, after(now, -SPARE_AFTER_S))
    for region_id in {region_id for _, region_id in spare}:
        station_ids = [pk for pk, its_region_id in spare if its_region_id == region_id]
        shut = closed_hours(region_by_id(region_id), station_ids, now, after(now, 1))
        if open_now := [pk for pk in station_ids if not shut.get(pk)]:
            alerts.announce_room(open_now, now=now)


def _free_taken_spaces(now: datetime) -> None:
    if taken := due.taken_spaces(now):
        timeouts.free_taken_spaces(taken, now=now)


def _start_or_end_closures(now: datetime) -> None:
    if closures := due.closures(now):
        timeouts.start_or_end_closures(closures, now=now)
