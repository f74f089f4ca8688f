"""Keeping a station's bookings safe from the cars that are there now, and from those that may walk in."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from reservations.options.booking import rules
from reservations.options.booking.departures import Departures
from reservations.options.booking.timetable import Claim, Timetable
from stations.geo import Floats

# A free space is kept from walk-ins once losing it would put its booking at more risk than this.
ACCEPTED_RISK = 0.02
LONGEST_KEEP_S = 4 * 3600
# How long walk-ins stay at a station is taken from this many of the latest.
WALK_INS = 100
# The driver is warned when the booking is this likely to fail, and the warning stands until it is down to the second.
WARNING_RISK = 0.4
ALL_CLEAR_RISK = 0.1


class Booked(NamedTuple):
    """`spaces` are all that would do, and `best` those that give the most charge. `space` is its pencilled one."""

    id: int
    start: float
    end: float
    spaces: tuple[int, ...]
    best: tuple[int, ...]
    space: int | None = None
    at_risk: bool = False

    def claim(self, spaces: tuple[int, ...] | None = None) -> Claim:
        return Claim(self.id, self.start, self.end + rules.GAP_S, self.spaces if spaces is None else spaces)


class Plan(NamedTuple):
    timetable: Timetable
    kept: set[int]
    """The spaces that walk-ins must leave alone."""
    at_risk: set[int]
    ready: set[int]
    """The bookings that should now take their pencilled space, which is free."""


def timetable_of(bookings: Sequence[Booked]) -> Timetable:
    """`bookings` are in the order of making. If a closure leaves too few spaces, the latest made go without."""
    timetable = Timetable()
    unplaced = []
    for booking in bookings:
        if booking.space is not None and timetable.has_room(booking.claim(), booking.space):
            timetable.put(booking.claim(), booking.space)
        else:
            unplaced.append(booking)
    left_out = [booking for booking in unplaced if not timetable.place(booking.claim())]
    if any(booking.space is not None for booking in left_out):
        return timetable_of([booking._replace(space=None) for booking in bookings])
    return timetable


def clear_of_cars(bookings: Sequence[Booked], departures: Departures) -> Timetable:
    """Each booking, the soonest first, is tied to the best sort of space that leaves room for the others."""
    timetable = timetable_of(bookings)
    near = _near(bookings, departures.now)
    for booking in near:
        if booking.id in timetable.claims:
            any(spaces and timetable.place(booking.claim(spaces)) for spaces in _sorts(booking, departures))
    for booking in near:
        if booking.id in timetable.claims and booking.start - departures.now > rules.RESERVE_S:
            _close_up(timetable, timetable.claims[booking.id], departures)
    return timetable


def _near(bookings: Sequence[Booked], now: float) -> list[Booked]:
    near = [booking for booking in bookings if booking.start - now <= rules.FORESIGHT_S]
    return sorted(near, key=lambda booking: booking.start)


def _sorts(booking: Booked, departures: Departures) -> Iterator[tuple[int, ...]]:
    def those(spaces: tuple[int, ...], test: Callable[[int], bool]) -> tuple[int, ...]:
        return tuple(filter(test, spaces))

    def is_sure(space: int) -> bool:
        return departures.sure_at[space] <= booking.start

    def is_likely(space: int) -> bool:
        return departures.likely_at[space] <= booking.start

    lead_s = booking.start - departures.now
    if lead_s <= rules.RESERVE_S:
        yield those(booking.best, departures.free.__contains__)
        if lead_s > rules.DISPLACE_S:
            yield those(booking.best, is_sure)
        yield those(booking.spaces, departures.free.__contains__)
    for spaces in dict.fromkeys((booking.best, booking.spaces)):
        yield those(spaces, is_sure)
        yield those(spaces, is_likely)


def _close_up(timetable: Timetable, claim: Claim, departures: Departures) -> None:
    """Move a booking behind the stay that safely ends last, so that other spaces stay open for long stays."""

    def in_use_until(space: int) -> float:
        before = [other for other in timetable.on(space) if other.end <= claim.start]
        if not before:
            return departures.sure_at[space]
        last = before[-1]
        safely_over = last.start + (last.end - last.start) / rules.PLANNED_SHARE
        return last.end if safely_over <= claim.start else -math.inf

    if all(departures.sure_at[space] <= claim.start for space in claim.spaces):
        roomy = [space for space in claim.spaces if timetable.has_room(claim, space)]
        timetable.put(claim, max([timetable.space_of[claim.id], *roomy], key=in_use_until))


def fit_in(timetable: Timetable, booking: Booked, free_at: Mapping[int, float]) -> tuple[Claim, int] | None:
    """The claim with which a new booking could be placed, and where, given when each space is expected to be free."""
    for spaces in dict.fromkeys((booking.best, booking.spaces)):
        claim = booking.claim(tuple(space for space in spaces if free_at[space] <= booking.start))
        if claim.spaces and (moves := timetable.moves_for(claim)):
            return claim, dict(moves)[claim]
    return None


def protect(bookings: Sequence[Booked], departures: Departures, walk_in_stays_s: Floats | None) -> Plan:
    """`walk_in_stays_s` is a spread of this station's, or None if it has no walk-ins."""
    timetable = clear_of_cars(bookings, departures)
    plan = Plan(timetable, set(), {b.id for b in bookings if b.id not in timetable.claims}, set())
    # The bookings so far that have no kept space, and so count on the same departures.
    counting: list[Claim] = []
    for booking in _near(bookings, departures.now):
        if (space := timetable.space_of.get(booking.id)) is None:
            continue
        claim = timetable.claims[booking.id]
        lead_s = booking.start - departures.now
        others = [each for each in booking.spaces if each not in plan.kept or _is_over(plan, each, claim)]
        needed = 1 + sum(c.overlaps(claim) and timetable.space_of[c.id] in others for c in counting)
        is_next = timetable.on(space)[0] is claim
        if is_next and space in departures.free:
            exposed = walk_in_stays_s is not None and lead_s <= LONGEST_KEEP_S
            by = booking.start - rules.DISPLACE_S
            if lead_s <= rules.RESERVE_S:
                plan.ready.add(booking.id)
                plan.kept.add(space)
            elif exposed and departures.chance_of_fewer(needed, others, by, walk_in_stays_s) > ACCEPTED_RISK:
                plan.kept.add(space)
            else:
                counting.append(claim)
            continue
        counting.append(claim)
        if is_next and lead_s <= rules.RESERVE_S:
            plan.kept.add(space)
        risk = departures.chance_of_fewer(needed, others, booking.start)
        if risk > (ALL_CLEAR_RISK if booking.at_risk else WARNING_RISK):
            plan.at_risk.add(booking.id)
    return plan


def _is_over(plan: Plan, kept_space: int, claim: Claim) -> bool:
    """Whether the booking for which a space is kept will have ended in time for this one."""
    return plan.timetable.on(kept_space)[0].end <= claim.start
