"""One station's spaces and bookings, read into the plain values that the rules of booking work on."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple

from django.db.models import Q

from reservations import queries
from reservations.availability import free_among
from reservations.forecasts import cars_in, model_of
from reservations.models import Booking, Stay
from reservations.models.request import LIVE_STATES
from reservations.options import Resource
from reservations.options.booking import protection, rules
from reservations.options.booking.departures import Departures, InLine, SpaceNow, spread
from reservations.options.booking.needs import Need
from reservations.options.booking.protection import Booked, Plan
from reservations.options.booking.timetable import Claim, Timetable, most_at_once, most_bookable
from reservations.options.forecast import Occupant
from reservations.resources import closed_hours
from stations.coverage import region_by_id
from stations.geo import Floats
from stations.groups.access import all_groups, groups_of, keepings
from stations.models import Closure, FeedStatus, Space, Station
from stations.weekly import Interval

# Nothing that is booked ends later than this from now.
REACH = timedelta(seconds=rules.FARTHEST_S + rules.LONGEST_S + rules.GAP_S)
# A station with no walk-in for this long keeps no space from them.
WALK_INS_WITHIN = timedelta(days=28)
# The id of a booking that has not been saved.
NEW = 0

Period = tuple[float, float]


class Room(NamedTuple):
    """Where a booking would fit, and the power that its car would get there."""

    claim: Claim
    space_id: int
    power_kw: float


class Schedule:
    def __init__(
        self, station: Station, spaces: Sequence[Space], now: datetime, *, without: int | None = None
    ) -> None:
        """`without` is a booking that is being changed, and so is no obstacle to itself."""
        self.station = station
        self.region = region_by_id(station.region_id)
        self.now = now
        self.spaces = {space.pk: space for space in spaces}
        live = Q(state=Booking.State.BOOKED) | Q(state=Booking.State.STARTED, request__state__in=LIVE_STATES)
        recent = Booking.objects.filter(live, station=station, start_at__gt=now - REACH).exclude(
            pk=without or NEW
        )
        everyone = list(recent.order_by("pk"))
        self.bookings = {each.pk: each for each in everyone if each.state == Booking.State.BOOKED}
        self._periods = [(each.start_at.timestamp(), each.clear_at.timestamp()) for each in everyone]
        self._open = {space.pk: space for space in spaces if _is_open(space)}
        self._start = min([now, *(booking.start_at for booking in self.bookings.values())])
        self._keepings = keepings(self.spaces.keys(), all_groups())
        self._groups: dict[int | None, frozenset[int]] = {}
        self._barred: dict[frozenset[int], dict[int, list[Period]]] = {}
        self._power_kw: dict[Need, dict[int, float]] = {}

    @classmethod
    def read(cls, station: Station, now: datetime, *, without: int | None = None) -> "Schedule":
        """With no locks, so only for looking."""
        return cls(station, list(station.spaces.defer("imported")), now, without=without)

    @cached_property
    def booked(self) -> list[Booked]:
        self._read_groups(booking.driver_id for booking in self.bookings.values())
        return [self.as_booked(booking) for booking in self.bookings.values()]

    def as_booked(self, booking: Booking) -> Booked:
        start = booking.start_at.timestamp()
        end = start + booking.stay_s
        need = self.need_of(booking)
        barred = self._barred_for(booking.driver_id)
        power_kw = {
            pk: kw
            for pk, kw in self.power_kw(need).items()
            if not (_meets(self.closures[pk], start, end) or _meets(barred[pk], start, end))
        }
        spaces, best = need.rank({} if _meets(self.shut, start, end) else power_kw)
        space_id = booking.space_id if booking.pk in self.bookings else None
        return Booked(booking.pk or NEW, start, end, spaces, best, space_id, booking.at_risk)

    def need_of(self, booking: Booking) -> Need:
        energy_kwh = booking.energy_kwh or self.region.default_energy_kwh
        return Need(
            connectors=tuple(booking.connectors),
            size=booking.size,
            accessible=booking.accessible,
            max_ac_kw=booking.max_ac_kw,
            max_dc_kw=booking.max_dc_kw,
            min_kw=booking.min_kw or 0,
            wanted_kw=min(energy_kwh, booking.battery_kwh or energy_kwh) / booking.stay_s * 3600,
            promised_kw=booking.promised_kw,
        )

    def suits(self, booking: Booking) -> bool:
        """Whether any space in service would do for the car, at some time."""
        return bool(self.power_kw(self.need_of(booking)))

    def power_kw(self, need: Need) -> dict[int, float]:
        """By space, for those that would do."""
        need = need._replace(wanted_kw=0)
        if need not in self._power_kw:
            each = {pk: need.power_kw(kind, self.region.default_kw) for pk, kind in self._equipment.items()}
            self._power_kw[need] = {pk: kw for pk, kw in each.items() if kw}
        return self._power_kw[need]

    @cached_property
    def _equipment(self) -> dict[int, Resource]:
        return {
            pk: Resource(
                self.station.pk,
                self.station.point,
                connectors=tuple(sorted(space.connectors)),
                max_kw=space.max_kw,
                max_size=space.max_size,
                accessible=space.accessible,
                current=space.current,
                level=space.level,
            )
            for pk, space in self._open.items()
        }

    @cached_property
    def shut(self) -> list[Period]:
        """Outside the station's opening hours."""
        hours = closed_hours(self.region, [self.station.pk], self._start, self.now + REACH)
        return _in_seconds(hours.get(self.station.pk, ()))

    @cached_property
    def closures(self) -> dict[int, list[Period]]:
        """By space."""
        closures = defaultdict(list)
        for closure in Closure.objects.filter(space__in=self._open, ends_at__gt=self.now):
            closures[closure.space_id].append(_closed(closure.starts_at, closure.ends_at))
        return closures

    def close(self, space_id: int, start: datetime, end: datetime) -> None:
        """Only in this reading, to see what would follow."""
        self.closures[space_id].append(_closed(start, end))

    def _read_groups(self, driver_ids: Iterable[int]) -> None:
        if self._keepings and (unread := set(driver_ids) - self._groups.keys()):
            found = groups_of(unread)
            self._groups |= {pk: found[pk] for pk in unread}

    def _barred_for(self, driver_id: int) -> dict[int, list[Period]]:
        """By space, when it is not for this driver."""
        self._read_groups([driver_id])
        groups = self._groups.get(driver_id, frozenset())
        if groups not in self._barred:
            always = self._start, self.now + REACH
            times = {rule: rule.barred(groups, *always) for rule in set(self._keepings.values())}
            unkept = [] if self.station.public else [always]
            self._barred[groups] = {
                pk: _in_seconds(times[self._keepings[pk]] if pk in self._keepings else unkept)
                for pk in self.spaces
            }
        return self._barred[groups]

    def exists_for(self, driver_id: int) -> bool:
        """Whether the station has a space that is for this driver at any hour."""
        always = _in_seconds([(self._start, self.now + REACH)])
        barred = self._barred_for(driver_id)
        return any(barred[pk] != always for pk, space in self.spaces.items() if not space.retired)

    def is_kept_from(self, booking: Booking) -> bool:
        """Whether a group has the booking's pencilled space at that time, and its driver is not in the group."""
        if booking.space_id not in self._keepings or booking.space_id is None:
            return False
        barred = self._barred_for(booking.driver_id)[booking.space_id]
        return _meets(barred, booking.start_at.timestamp(), booking.end_at.timestamp())

    @cached_property
    def departures(self) -> Departures:
        now = self.now.timestamp()
        free = {pk for pk, _, _ in free_among(self._open.keys(), self.now)}
        cars = cars_in(self.region, self._open.keys() - free, self.now) if self._open.keys() - free else {}
        spaces = []
        for pk, kind in self._equipment.items():
            ends = [end - rules.GAP_S for start, end in self.closures[pk] if start <= now]
            # A space that is faulty, silent or reported taken counts as having a car that has just come.
            car = None if pk in free else cars.get(pk, None if ends else Occupant(0))
            alike = kind.connectors, kind.max_kw, kind.max_size, kind.accessible, self._keepings.get(pk)
            spaces.append(SpaceNow(pk, alike, car, max(ends, default=now)))
        return Departures(spaces, model_of(self.region, self.now), now)

    def protect(self) -> Plan:
        return protection.protect(self.booked, self.departures, self._walk_in_stays_s())

    def _walk_in_stays_s(self) -> Floats | None:
        now = self.now.timestamp()
        is_soon = any(booking.start - now <= protection.LONGEST_KEEP_S for booking in self.booked)
        # With no light, a kept space would look like any other to a walk-in.
        if not (is_soon and any(space.has_light for space in self._open.values())):
            return None
        lately = Stay.objects.filter(
            space__in=self.spaces, hold=None, started_at__gt=self.now - WALK_INS_WITHIN
        )
        latest = lately.order_by("-started_at").values_list("started_at", "ended_at")[: protection.WALK_INS]
        stays_s = [(ended_at - started_at).total_seconds() for started_at, ended_at in latest if ended_at]
        return spread(stays_s) if stays_s else None

    @cached_property
    def timetable(self) -> Timetable:
        return protection.clear_of_cars(self.booked, self.departures)

    @cached_property
    def most_bookings(self) -> int:
        return most_bookable(len(self._open), self.region.bookable_share)

    @cached_property
    def _free_at(self) -> dict[int, float]:
        """For a new booking, which comes after those who are in line, and is never given a faulty space."""
        model = model_of(self.region, self.now)
        line = [
            InLine(request.line["spaces"], request.stay_s or model.mean_stay_s)
            for request in sorted(queries.in_line_at([self.station.pk]), key=lambda request: request.turn)
            if request.line
        ]
        free_at = self.departures.after_the_line(line)
        return {pk: float("inf") if _is_faulty(self.spaces[pk]) else at for pk, at in free_at.items()}

    def room_for(self, booking: Booking) -> Room | None:
        wanted = self.as_booked(booking)
        if most_at_once(self._periods, wanted.start, wanted.end + rules.GAP_S) >= self.most_bookings:
            return None
        if not wanted.spaces or not (found := protection.fit_in(self.timetable, wanted, self._free_at)):
            return None
        claim, space = found
        return Room(claim, space, self.power_kw(self.need_of(booking))[space])


def _is_open(space: Space) -> bool:
    removed = space.run_by_other and space.feed_status == FeedStatus.REMOVED
    return space.in_service and not (space.retired or removed)


def _is_faulty(space: Space) -> bool:
    """A fault may pass, so it stops new bookings but leaves those that were made."""
    return space.faulted or (space.run_by_other and space.feed_status == FeedStatus.FAULTED)


def _closed(start: datetime, end: datetime) -> Period:
    """With a gap after it, since a booking must have its space a little before it starts."""
    return start.timestamp(), end.timestamp() + rules.GAP_S


def _in_seconds(intervals: Iterable[Interval]) -> list[Period]:
    return [(start.timestamp(), end.timestamp()) for start, end in intervals]


def _meets(periods: list[Period], start: float, end: float) -> bool:
    return bool(periods) and any(begins < end and ends > start for begins, ends in periods)
