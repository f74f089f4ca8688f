"""Guests: drivers who come through another provider's app, which names a space and knows nothing of lines.

A guest gets a space only if nobody who asked us is waiting for it, and then has a reservation like any other.
"""

from copy import copy
from dataclasses import replace
from datetime import datetime

from django.db.models import Q, QuerySet

from accounts.models import User
from core.errors import Conflict
from reservations import holds, stays
from reservations.admission import admit_guest
from reservations.availability import free_spaces, usable
from reservations.changes import Change, Trip, changing
from reservations.holds import after
from reservations.models import Event, Hold, Request, Stay
from reservations.options import feasible_options
from reservations.snapshots import appraise, take_snapshot
from stations.equipment import CONNECTORS
from stations.groups.access import kept
from stations.models import ChargerState, Occupancy, Region, Space, Station, Tariff
from stations.terms import ZERO, Terms

# Another operator's chargers are not ours to publish or to promise.
RUN_BY_US = Q(feed_status="") | ~Q(charger=ChargerState.NONE)
CLOSED = "The space closes, or is booked, before a charge would end."


def open_to_guests() -> QuerySet[Space]:
    return Space.objects.filter(~kept(), RUN_BY_US, station__public=True, retired=False).exclude(
        connectors=[]
    )


def terms_for_guests(region: Region, tariff: Tariff | None) -> Terms:
    """As much of a tariff as can be published beforehand. A guest plans no stay, and so cannot overstay."""
    if tariff is None:
        return Terms(region.timezone, currency=region.currency)
    terms = tariff.terms(region)
    bands = tuple((period, rates._replace(per_overstay_minute=ZERO)) for period, rates in terms.bands)
    return replace(terms, rates=terms.rates._replace(per_overstay_minute=ZERO), bands=bands, growth=None)


def reserve(
    driver: User, station: Station, space: Space | None, until: datetime, *, now: datetime, actor: str
) -> Hold:
    """With no space named, the strongest that is not kept for disabled drivers."""
    with changing(now, actor) as change:
        named = [space] if space else open_to_guests().filter(station=station, accessible=False)
        trip = _open_request(
            change, driver, station, list(named), accessible=bool(space and space.accessible)
        )
        _check_length(trip.request, until, now)
        hold = _take(change, trip, _spare(change, trip.request), until, "Reserved through a partner")
        # Its provider is told yes only once the charger has agreed.
        hold.awaits_charger = hold.space.charger_holds
        _set_deadline(change, hold, until)
    return hold


def walk_up(driver: User, space: Space, *, now: datetime, actor: str) -> Hold:
    """The guest is at a space that they did not reserve. If it is empty, they take their turn like anyone else."""
    with changing(now, actor) as change:
        trip = _open_request(change, driver, space.station, [space], accessible=space.accessible)
        space = change.spaces[space.pk]
        in_session = space.charger in (ChargerState.CHARGING, ChargerState.PAUSED)
        if in_session or space.intruded or Hold.objects.live().filter(space=space).exists():
            raise Conflict("occupied", "The space is in use, or is held for someone else.")
        car_there = space.occupancy == Occupancy.OCCUPIED
        space_ids = _usable(change) if car_there else _spare(change, trip.request)
        hold = _take(change, trip, space_ids, now, "Started through a partner")
        stays.park(change, trip, Stay.Certainty.CONFIRMED)
    return hold


def keep_until(request_id: int, until: datetime, *, now: datetime, actor: str) -> None:
    with changing(now, actor) as change:
        hold = change.lock_request(request_id).reservation
        if hold and hold.state == Hold.State.RESERVED:
            _check_length(hold.request, until, now)
            if not _stays_open(change, hold, until):
                raise Conflict("closed", CLOSED)
            _set_deadline(change, hold, until)


def withdraw(request_id: int, reason: str, *, now: datetime, actor: str) -> None:
    """The guest never had the use of the space, and owes nothing. Any car in it is taken to be someone else's."""
    with changing(now, actor) as change:
        trip = change.lock_request(request_id)
        if hold := trip.reservation:
            if hold.state == Hold.State.PARKED and (stay := change.stay_in(hold.space)):
                stays.disown(change, trip, stay, reason)
            holds.end_hold(change, trip, hold, Event.Kind.RELEASED, reason)
        if trip.request.live:
            holds.end_request(change, trip, Request.State.CANCELLED, reason)


def _open_request(
    change: Change, driver: User, station: Station, spaces: list[Space], *, accessible: bool
) -> Trip:
    """It has no position, so no decision ever moves it."""
    request = Request(
        region=station.region,
        driver=driver,
        guest=True,
        connectors=list(CONNECTORS),
        accessible=accessible,
        station=station,
        lat=station.lat,
        lon=station.lon,
        created_at=change.now,
        seen_at=change.now,
    )
    admit_guest(request, change.now)
    request.save()
    trip = change.lock_request(request.pk, [space.pk for space in spaces])
    change.record(Event.Kind.REQUESTED, trip.request, station=station.pk, auto_accept=False)
    return trip


def _check_length(request: Request, until: datetime, now: datetime) -> None:
    """A yes cannot name an earlier end, so the guest would count on time that they do not have."""
    latest = holds.latest_deadline(request, now)
    if until > latest:
        minutes = max(0, int((latest - now).total_seconds() // 60))
        raise Conflict("too_long", f"The space can be kept for at most {minutes} minutes from now.")


def _usable(change: Change) -> list[int]:
    spaces = Space.objects.filter(usable(change.now), pk__in=change.spaces)
    if not (found := list(spaces.values_list("pk", flat=True))):
        raise Conflict("out_of_service", "The space is out of service, or its device is silent.")
    return found


def _spare(change: Change, request: Request) -> list[int]:
    """The locked spaces that are free, with enough like them left over for every driver who is waiting for one."""
    free = set(free_spaces(change.now).filter(pk__in=_usable(change)).values_list("pk", flat=True))
    waiting = Request.objects.filter(region=request.region_id, state=Request.State.WAITING, guest=False)
    # Whoever is in line elsewhere has chosen to wait there.
    rivals = [*waiting.filter(line_station=None), *waiting.filter(line_station=request.station_id)]
    if free and rivals:
        neighbours = Space.objects.filter(station=request.station_id).values_list("pk", flat=True)
        snapshot = take_snapshot(request.region, rivals, {}, list(neighbours), change.now)
        wanted = feasible_options(snapshot.scene).resource.tolist()
        for j, space_ids in enumerate(snapshot.free_spaces):
            if len(space_ids) <= wanted.count(j):
                free.difference_update(space_ids)
    if not free:
        raise Conflict("occupied", "The space is in use, or another driver is waiting for it.")
    return sorted(free)


def _take(change: Change, trip: Trip, space_ids: list[int], until: datetime, reason: str) -> Hold:
    request = trip.request
    station = change.spaces[space_ids[0]].station
    terms = terms_for_guests(request.region, station.tariff or request.region.default_tariff)
    _, quotes = appraise(request, dict.fromkeys(space_ids, terms), change.now)
    for space_id, quote in sorted(
        zip(space_ids, quotes, strict=True), key=lambda option: -option[1].power_kw
    ):
        hold = holds.new_hold(change, request, change.spaces[space_id], quote)
        if _stays_open(change, hold, until):
            holds.reserve(change, trip, hold, None, reason)
            return hold
    raise Conflict("closed", CLOSED)


def _stays_open(change: Change, hold: Hold, until: datetime) -> bool:
    """For a usual charge, even if the guest comes at the last moment."""
    latest = copy(hold.request)
    latest.stay_s = round(max(0, (until - change.now).total_seconds()) + hold.stay_s)
    pairs, _ = appraise(latest, {hold.space_id: None}, change.now, heed_bookings=True)
    return bool(pairs.open[0])


def _set_deadline(change: Change, hold: Hold, deadline: datetime) -> None:
    # All we know of the drive is when the reservation ends.
    hold.arrives_at = after(deadline, -hold.request.region.grace_s)
    hold.eta_s = max(0, (hold.arrives_at - change.now).total_seconds())
    holds.set_deadline(change, hold, deadline, "As the partner asked")
