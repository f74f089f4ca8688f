"""What devices see. A sensor sees a car, not whose, so this is where we decide who parked."""

from collections.abc import Callable, Collection, Mapping
from datetime import datetime
from typing import NamedTuple

from reservations import holds, outages, positions, stays
from reservations.actions.service import review
from reservations.changes import Change, Trip, changing
from reservations.models import Event, Hold, Incident, Stay
from reservations.rehousing import break_hold
from stations.geo import distance_m
from stations.models import ChargerState, FeedStatus, Occupancy, Space

# Without a fresh position, a car is taken to be the holder's from this long before they are due.
EARLY_S = 120
EARLY_SHARE = 0.5
BY_FEED: dict[str, str] = {
    FeedStatus.VACANT: Occupancy.VACANT,
    FeedStatus.RESERVED: Occupancy.VACANT,
    FeedStatus.OCCUPIED: Occupancy.OCCUPIED,
}


class Reading(NamedTuple):
    """What a space's devices add up to, after debouncing. What is None is left as it is."""

    occupancy: str
    charger: str | None = None
    has_light: bool | None = None


def record_readings(
    space_ids: Collection[int], read: Callable[[], Mapping[int, Reading]], *, now: datetime, actor: str
) -> None:
    """Repeating what is known changes nothing.

    `read` runs under the locks, or two devices that change at once would each miss the other's news.
    """
    with changing(now, actor) as change:
        spaces = change.lock_spaces(space_ids)
        readings = read()
        for space in spaces:
            _apply_charger(change, space, readings[space.pk].charger)
            _apply_light(change, space, readings[space.pk].has_light)
        apply_occupancy(change, spaces, {pk: reading.occupancy for pk, reading in readings.items()})


def _apply_charger(change: Change, space: Space, state: str | None) -> None:
    if state is not None and space.charger != state:
        space.charger = state
        _, hold = change.hold_on(space)
        change.save(hold if hold and hold.state == Hold.State.PARKED else space)
        stay = change.stay_in(space) if hold and state == ChargerState.CHARGING else None
        if stay and stay.metered_kwh == 0:
            # Power flows, and if the start is lost no meter will say how much.
            stay.metered_kwh = None
            change.save(stay)


def _apply_light(change: Change, space: Space, has_light: bool | None) -> None:
    if has_light is not None and space.has_light != has_light:
        space.has_light = has_light
        _, hold = change.hold_on(space)
        change.save(hold or space)


def apply_occupancy(change: Change, spaces: list[Space], by_devices: Mapping[int, str]) -> None:
    """Where no device of ours watches, a feed's word stands in."""
    seen = dict(by_devices)
    for space in spaces:
        from_feed = seen[space.pk] == Occupancy.UNMONITORED and bool(space.feed_status)
        if from_feed:
            seen[space.pk] = BY_FEED.get(space.feed_status, Occupancy.UNKNOWN)
        if space.from_feed != from_feed:
            space.from_feed = from_feed
            change.save(space)
    changed = [space for space in spaces if space.occupancy != seen[space.pk]]
    # Every space gets its new state first, so that nobody is rehoused into one that has just filled.
    for space in changed:
        was = space.occupancy
        space.occupancy = seen[space.pk]
        change.record(Event.Kind.OCCUPANCY, space, was=was, occupancy=space.occupancy)
    for space in changed:
        if space.occupancy == Occupancy.OCCUPIED:
            _arrive(change, space)
        elif space.occupancy == Occupancy.VACANT:
            _depart(change, space)
        else:
            _lose_sight(change, space)


def record_stranger(space_id: int, *, now: datetime, actor: str) -> None:
    """A charger saw someone other than the holder plug in. Only the holder's own word outweighs that."""
    with changing(now, actor) as change:
        (space,) = change.lock_spaces([space_id])
        trip, hold = change.hold_on(space)
        stay = change.stay_in(space)
        if trip is None or hold is None or (stay and stay.certainty == Stay.Certainty.CONFIRMED):
            return
        if stay and hold.state == Hold.State.PARKED:
            stays.disown(change, trip, stay, "Another card was used at the charger")
        space.intruded = True
        break_hold(change, trip, hold, Incident.Kind.INTRUDER, "Another car plugged in")


def _arrive(change: Change, space: Space) -> None:
    trip, hold = change.hold_on(space)
    stay = change.stay_in(space) or change.start_stay(space)
    stay.sensed = True
    change.save(stay)
    if trip is None or hold is None:
        return
    if hold.state == Hold.State.PARKED:
        stays.set_time_out(change, hold)
        return
    certainty = _whose(change, trip, hold)
    if hold is trip.offer and certainty == Stay.Certainty.NEAR:
        if trip.reservation:
            # It may well be the holder, but a reservation moves only on their word.
            holds.end_offer(change, trip, Event.Kind.WITHDRAWN, "A car took the space")
            change.notify(trip.request, "offer_withdrawn")
            return
        holds.reserve(change, trip, hold, space.station.point, "Parked while the offer was open")
    if certainty and hold is trip.reservation:
        stays.park(change, trip, certainty)
        change.notify(trip.request, "is_it_you" if certainty == Stay.Certainty.EXPECTED else "parked")
    else:
        space.intruded = True
        break_hold(change, trip, hold, Incident.Kind.INTRUDER, "Another car took the space")


def _whose(change: Change, trip: Trip, hold: Hold) -> Stay.Certainty | None:
    """How sure we are that the car is the holder's. None means that it is not."""
    request = trip.request
    if request.guest:
        # Their app tells us neither where they are nor when they will come.
        return Stay.Certainty.EXPECTED
    region = trip.request.region
    station = hold.space.station.point
    been_there = hold.space.from_feed and hold.was_near
    track = positions.track_of(request.pk)
    fix = track.kindest(station) if track else None
    if fix and (age_s := fix.age_s(change.now)) <= region.fresh_position_s:
        speed_mps = max(region.speed_mps, hold.distance_m / max(hold.eta_s, 1))
        reach_m = max(region.approach_radius_m, 50) + speed_mps * age_s
        if hold.near or distance_m(fix.point, station) <= reach_m:
            return Stay.Certainty.NEAR
        # The holder may have parked and walked off before we heard.
        since = unseen_since(hold, change.now)
        if not been_there and (since is None or not fix.within_walk(station, since)):
            return None
    due = change.now >= _earliest_arrival(hold)
    return Stay.Certainty.EXPECTED if due or hold.near or been_there else None


def _earliest_arrival(hold: Hold) -> datetime:
    return holds.after(hold.arrives_at, -max(EARLY_S, EARLY_SHARE * hold.eta_s))


def unseen_since(hold: Hold, seen_at: datetime) -> datetime | None:
    """How early a car that we first heard of then may have come, if the news was late. A feed's always is."""
    if hold.space.from_feed:
        return max(_earliest_arrival(hold), hold.offered_at)
    return outages.gateway_down_since(seen_at)


def _depart(change: Change, space: Space) -> None:
    trip, hold = change.hold_on(space)
    stay = change.stay_in(space)
    change.ask_for_allocation(space.station.region_id, space)
    if stay and stay.sensed:
        stays.clear_obstruction(change, space)
    if stay is None:
        return
    if trip is None or hold is None or hold.state != Hold.State.PARKED:
        stays.end_stay(change, stay, change.now)
    elif not stay.sensed:
        stays.set_time_out(change, hold)
    elif stay.certainty == Stay.Certainty.EXPECTED and change.now < holds.after(
        hold.arrives_at, trip.request.region.grace_s
    ):
        stays.disown(change, trip, stay, "The car left before the holder was overdue")
        stays.end_stay(change, stay, change.now)
        cause = Incident.Kind.FAULT if space.faulted else Incident.Kind.CLOSED
        review(change, [space], cause, "The space became unusable while another car was in it")
    else:
        stays.complete(change, trip, change.now, "measured", "The car left")


def _lose_sight(change: Change, space: Space) -> None:
    """Silence is not a fault, so a hold stays. A stay can now only end on the driver's word or by time."""
    _, hold = change.hold_on(space)
    stay = change.stay_in(space)
    if space.intruded and space.occupancy == Occupancy.UNMONITORED:
        stays.clear_obstruction(change, space)
    if hold:
        change.save(hold)
        if hold.state == Hold.State.PARKED and stay and not stay.sensed:
            stays.set_time_out(change, hold)
    elif space.occupancy == Occupancy.UNMONITORED:
        if stay:
            stays.end_stay(change, stay, change.now)
            space.taken_until = holds.after(change.now, change.region(space.station.region_id).taken_s)
        change.ask_for_allocation(space.station.region_id, space)
