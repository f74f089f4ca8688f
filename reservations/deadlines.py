"""Deadlines are columns, and this sweeps them. Each step checks again under its locks, so repeats are harmless."""

from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import datetime, timedelta
from functools import partial

from django.db.models import F

from accounts.models import User
from reservations import due, holds, positions, stays
from reservations.actions.service import review
from reservations.changes import Change, Trip, changing
from reservations.holds import after
from reservations.models import Event, Hold, Incident, Request, Stay
from reservations.outages import OUTAGE_S, Standing, blind_since
from reservations.rehousing import break_hold
from reservations.statements import issue_statement
from stations.models import Closure, Occupancy, Region
from stations.streets.roads import drive_between
from stations.streets.store import roads_for

Kind = Event.Kind
# Less than this off the expected drive is GPS noise, not progress.
PROGRESS_S = 5
# Signs of life are copied from Redis once they are this old, so a wipe loses no more than that.
SIGN_OF_LIFE_S = 120


def sweep(now: datetime, standing: Standing | None = None) -> None:
    """Nobody is timed out for not reaching a part that is down. Without a `standing`, all are taken to work."""
    _despite_failures(_passes(now, *standing or Standing(frozenset(), now)))


def _passes(now: datetime, stalled: Collection[str], heard_until: datetime) -> Iterator[Callable[[], None]]:
    if "web" not in stalled:
        yield lambda: _each(due.offers(now), _expire_offer, now)
    for region in due.regions():
        if "web" not in stalled:
            yield partial(_expire_abandoned, region, now)
        if not stalled:
            yield partial(_review_reservations, region, now, heard_until)
    if not stalled:
        yield lambda: _each(due.unseen_stays(now), _close_unseen_stay, now)
        yield lambda: _each(due.overstays(now), _flag_overstay, now)
    yield partial(_unmask_strangers, now)
    yield partial(_free_taken_spaces, now)
    yield partial(_pass_closure_edges, now)


def _each(request_ids: list[int], step: Callable[[Change, Trip], None], now: datetime) -> None:
    def take(request_id: int) -> None:
        with changing(now, "clock") as change:
            step(change, change.lock_request(request_id))

    _despite_failures(partial(take, request_id) for request_id in request_ids)


def _despite_failures(jobs: Iterable[Callable[[], None]]) -> None:
    """One failure must not hold up every other deadline, so the first is raised only at the end."""
    failure = None
    for job in jobs:
        try:
            job()
        except Exception as error:
            failure = failure or error
    if failure:
        raise failure


def _expire_offer(change: Change, trip: Trip) -> None:
    request, offer = trip.request, trip.offer
    if offer is None or offer.expires_at > change.now:
        return
    if offer.awaits_charger:
        holds.end_offer(change, trip, Kind.WITHDRAWN, "The charger did not answer")
    else:
        holds.end_offer(change, trip, Kind.UNANSWERED)
    holds.pause(change, trip)
    change.notify(request, "offer_withdrawn" if offer.awaits_charger else "offer_expired")
    if trip.reservation is None:
        request.unanswered += 1
        if request.unanswered >= request.region.max_unanswered:
            _expire(change, trip, f"{request.unanswered} offers went unanswered")


def _expire(change: Change, trip: Trip, reason: str) -> None:
    holds.end_request(change, trip, Request.State.EXPIRED, reason)
    change.notify(trip.request, "expired")


def _expire_abandoned(region: Region, now: datetime) -> None:
    quiet_s = min(SIGN_OF_LIFE_S, region.abandon_s)
    seen_at = dict(due.quiet_requests(region.pk, after(now, -quiet_s)))
    for pk, at in positions.last_signs_of_life(list(seen_at)).items():
        if at > seen_at[pk]:
            seen_at[pk] = at
            Request.objects.filter(pk=pk, seen_at__lt=at).update(seen_at=at)
    limit = after(now, -region.abandon_s)

    def expire(change: Change, trip: Trip) -> None:
        if trip.request.state == Request.State.WAITING and trip.request.seen_at <= limit:
            _expire(change, trip, "No sign of the driver")

    _each([pk for pk, at in seen_at.items() if at <= limit], expire, now)


def _review_reservations(region: Region, now: datetime, heard_until: datetime) -> None:
    closing = due.reservations(region.pk, after(now, region.warning_s))
    fixes = positions.latest([hold.request_id for hold in closing])
    eta_s = {
        hold.pk: drive_between(roads_for(region), fix.point, hold.space.station.point)[0]
        for hold in closing
        if (fix := fixes.get(hold.request_id)) and fix.age_s(now) <= region.fresh_position_s
    }

    def progressed(hold: Hold) -> bool:
        return eta_s.get(hold.pk, hold.eta_s) <= hold.eta_s - PROGRESS_S

    def step(change: Change, trip: Trip) -> None:
        hold = trip.reservation
        if (
            hold is None
            or hold.state != Hold.State.RESERVED
            or hold.expires_at > after(now, region.warning_s)
        ):
            return
        if progressed(hold) and _follow_progress(change, hold, eta_s[hold.pk]):
            return
        if not _warning_stands(hold):
            _warn(change, hold)
        elif hold.expires_at <= heard_until:
            _lapse(change, trip, hold)

    pending = [h for h in closing if progressed(h) or not _warning_stands(h) or h.expires_at <= heard_until]
    _each([hold.request_id for hold in pending], step, now)


def _follow_progress(change: Change, hold: Hold, eta_s: float) -> bool:
    hold.eta_s, hold.arrives_at = eta_s, after(change.now, eta_s)
    change.save(hold)
    request = hold.request
    deadline = min(after(hold.arrives_at, request.region.grace_s), holds.latest_deadline(request, change.now))
    if deadline <= max(hold.expires_at, change.now):
        return False
    holds.set_deadline(change, hold, deadline, "The driver is getting nearer")
    return True


def _warning_stands(hold: Hold) -> bool:
    """A phone shows one notice. News of an offer, or the answer to it, takes the warning's place."""
    return hold.warned and hold.request.notice == "lapse_warning"


def _warn(change: Change, hold: Hold) -> None:
    """A warning that comes late moves the deadline, so that there is time to act on it."""
    request, region = hold.request, hold.request.region
    hold.warned = True
    hold.expires_at = max(hold.expires_at, after(change.now, min(region.warning_s, region.grace_s) / 2))
    # No move meanwhile. Each would call for a new warning, and so keep a space for someone who is not coming.
    request.paused_until = max(request.paused_until or change.now, after(hold.expires_at, OUTAGE_S))
    change.record(Kind.WARNED, hold, deadline=hold.expires_at.isoformat())
    change.notify(request, "lapse_warning")


def _lapse(change: Change, trip: Trip, hold: Hold) -> None:
    request, region = trip.request, trip.request.region
    # Where no device saw the bay empty, the driver may have parked and forgotten to say so.
    proven = hold.space.occupancy == Occupancy.VACANT
    issue_statement(hold, None, "measured", change.now)
    holds.end_hold(change, trip, hold, Kind.LAPSED)
    holds.end_request(change, trip, Request.State.NO_SHOW, proven=proven)
    change.notify(request, "lapsed")
    if proven and request.driver_id:
        since = change.now - timedelta(days=region.no_show_window_days)
        earlier = Event.objects.filter(request__driver=request.driver_id, kind=Kind.NO_SHOW, at__gte=since)
        if earlier.filter(detail__proven=True).count() + 1 >= region.no_show_limit:
            User.objects.filter(pk=request.driver_id).update(
                paused_until=after(change.now, region.no_show_pause_s)
            )


def _close_unseen_stay(change: Change, trip: Trip) -> None:
    hold = trip.reservation
    if hold is None or hold.parked_at is None or hold.expires_at > change.now:
        return
    if hold.space.occupancy == Occupancy.VACANT:
        stays.complete(change, trip, hold.parked_at, "estimated", "The sensor never saw a car")
    elif hold.space.occupancy != Occupancy.OCCUPIED:
        planned_end = min(after(hold.parked_at, hold.stay_s), change.now)
        stays.complete(change, trip, planned_end, "estimated", "Nobody finished the stay")


def _unmask_strangers(now: datetime) -> None:
    """A holder who turns up farther off than they could have walked was not in the car that we took for theirs."""
    presumed = [hold for hold in due.presumed_stays() if now < after(hold.arrives_at, hold.region.grace_s)]
    fixes = positions.latest([hold.request_id for hold in presumed])

    def elsewhere(hold: Hold) -> bool:
        fix = fixes.get(hold.request_id)
        if fix is None or hold.parked_at is None or fix.at <= hold.parked_at:
            return False
        return not fix.within_walk(hold.space.station.point, blind_since(hold.parked_at) or hold.parked_at)

    def step(change: Change, trip: Trip) -> None:
        hold = trip.reservation
        stay = change.stay_in(hold.space) if hold and elsewhere(hold) else None
        if hold and stay and stay.certainty == Stay.Certainty.EXPECTED:
            stays.disown(change, trip, stay, "The driver is elsewhere")
            hold.space.intruded = True
            break_hold(change, trip, hold, Incident.Kind.INTRUDER, "Another car took the space")

    _each([hold.request_id for hold in presumed if elsewhere(hold)], step, now)


def _flag_overstay(change: Change, trip: Trip) -> None:
    hold = trip.reservation
    stay: Stay | None = change.stay_in(hold.space) if hold else None
    if hold and stay and stay.overstay_at and stay.overstay_at <= change.now and not stay.overstayed:
        stay.overstayed = True
        change.save(stay)
        change.record(Kind.OVERSTAYED, hold)
        change.open_incident(Incident.Kind.OVERSTAY, hold.space, trip.request, "Parked past the planned stay")
        change.notify(trip.request, "overstay")


def _free_taken_spaces(now: datetime) -> None:
    if taken := due.taken_spaces(now):
        with changing(now, "clock") as change:
            for space in change.lock_spaces(taken):
                if space.taken_until and space.taken_until <= now:
                    stays.clear_obstruction(change, space)
                    change.record(Kind.SERVICE, space, "The report that it was taken has timed out")
                    change.ask_for_allocation(space.station.region_id, space)


def _pass_closure_edges(now: datetime) -> None:
    if closures := due.closures(now):
        with changing(now, "clock") as change:
            spaces = change.lock_spaces({closure.space_id for closure in closures})
            review(change, spaces, Incident.Kind.CLOSED, "A planned closure began")
            passed = Closure.objects.filter(pk__in=[closure.pk for closure in closures])
            passed.filter(ends_at__gt=now).update(next_edge_at=F("ends_at"))
            passed.filter(ends_at__lte=now).update(next_edge_at=None)
