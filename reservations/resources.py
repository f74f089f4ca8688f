"""Spaces as the allocator sees them: grouped into resources, with their terms and the hours that they are shut."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

from django.db.models import Exists, ExpressionWrapper, QuerySet
from django.db.models.fields import BooleanField

from core.database.compiled import compiled
from reservations.availability import is_free, usable
from reservations.models import Request
from reservations.options import Resource
from reservations.options.columns import LONGEST_STAY_S, LONGEST_WAIT_S
from reservations.protection import Footing, terms_at
from reservations.tariffs import current_terms, group_tariffs, group_terms
from stations.geo import Point
from stations.groups.access import all_groups, keepings
from stations.models import Closure, DriverGroup, Occupancy, OpeningPeriod, Region, Space
from stations.protection import Protection, protection_of
from stations.weekly import Interval, Period, closed_intervals


class SpaceRow(NamedTuple):
    pk: int
    station_id: int
    station__lat: float
    station__lon: float
    station__tariff_id: int | None
    connectors: list[str]
    max_kw: float | None
    current: str
    level: int | None
    max_size: str
    accessible: bool
    occupancy: str
    charger: str
    charger_holds: bool
    has_light: bool
    feed_status: str
    from_feed: bool
    operator_terms: str
    booked_from: datetime | None
    booked_until: datetime | None
    updated_at: datetime
    usable: bool
    free: bool
    # Read along with the spaces, so that an installation with no groups makes no query about them.
    groups_exist: bool

    @property
    def footing(self) -> Footing:
        run_by_other = bool(self.feed_status) and not self.charger
        protection = protection_of(
            charger_holds=self.charger_holds, run_by_other=run_by_other, has_light=self.has_light
        )
        return Footing(protection, run_by_other, self.station__tariff_id is not None, self.operator_terms)


class Group(NamedTuple):
    resource: Resource
    spaces: list[SpaceRow]


def read_resources(
    region: Region, space_ids: Collection[int], requests: Sequence[Request], now: datetime
) -> list[Group]:
    """These spaces, in groups that nobody could tell apart. Closing times reach as far as the requests' stays."""
    rows = list(map(SpaceRow._make, _space_rows(space_ids, now)))
    stations = {row.station_id for row in rows}
    longest_s = max((request.stay_s or LONGEST_STAY_S for request in requests), default=0)
    until = now + timedelta(seconds=region.horizon_s + longest_s + LONGEST_WAIT_S * region.lines)
    shut = closed_hours(region, stations, now, until)
    closures: dict[int, tuple[Interval, ...]] = defaultdict(tuple)
    for closure in _closures(space_ids, now, until):
        closures[closure.space_id] += ((closure.starts_at, closure.ends_at),)

    driver_groups = all_groups() if rows and rows[0].groups_exist else {}
    keeping_of = keepings(space_ids, driver_groups)

    # A space that one driver cannot use stands alone, or they would lose its neighbours too.
    refused = {pk: pk for request in requests for pk in request.refused_spaces}
    alike: dict[tuple[object, ...], list[SpaceRow]] = defaultdict(list)
    for row in rows:
        equipment = (
            *sorted(row.connectors),
            row.max_kw,
            row.current,
            row.level,
            row.max_size,
            row.accessible,
        )
        watched = (row.footing, row.from_feed, row.occupancy == Occupancy.UNMONITORED)
        access = (row.usable, closures.get(row.pk), keeping_of.get(row.pk), refused.get(row.pk))
        alike[row.station_id, equipment, watched, access].append(row)

    tariff_at = current_terms(region, stations, now, list(group_tariffs(region, driver_groups).values()))
    groups = []
    for spaces in alike.values():
        first = spaces[0]
        footing = first.footing
        resource = Resource(
            station=first.station_id,
            point=Point(first.station__lat, first.station__lon),
            free=sum(space.free for space in spaces),
            busy=sum(not space.free for space in spaces),
            terms=terms_at(footing, tariff_at(first.station_id, first.station__tariff_id)),
            connectors=tuple(sorted(first.connectors)),
            max_kw=first.max_kw,
            current=first.current,
            level=first.level,
            max_size=first.max_size,
            accessible=first.accessible,
            closed=shut.get(first.station_id, ()) + closures.get(first.pk, ()),
            offerable=first.usable,
            charger_holds=first.charger_holds,
            protected=footing.protection != Protection.NONE,
            from_feed=first.from_feed,
        )
        if driver_groups:
            resource.keeping = keeping_of.get(first.pk)
            terms_here = partial(tariff_at, first.station_id)
            # Another operator knows nothing of our groups' prices.
            offers = (
                ()
                if footing.run_by_other
                else group_terms(region, driver_groups, resource.keeping, terms_here)
            )
            resource.group_terms = tuple((group, terms_at(footing, terms)) for group, terms in offers)
        groups.append(Group(resource, spaces))
    return groups


@compiled
def _space_rows(space_ids: Collection[int], now: datetime) -> QuerySet[Any]:
    spaces = Space.objects.filter(pk__in=space_ids).annotate(
        usable=ExpressionWrapper(usable(now), BooleanField()),
        free=ExpressionWrapper(is_free(now), BooleanField()),
        groups_exist=Exists(DriverGroup.objects.all()),
    )
    return spaces.order_by("pk").values_list(*SpaceRow._fields)


@compiled
def _closures(space_ids: Collection[int], start: datetime, end: datetime) -> QuerySet[Closure]:
    return Closure.objects.filter(space__in=space_ids, ends_at__gt=start, starts_at__lt=end).order_by(
        "starts_at"
    )


@compiled
def _opening_periods(station_ids: Collection[int]) -> QuerySet[OpeningPeriod]:
    return OpeningPeriod.objects.filter(station__in=station_ids)


def closed_hours(
    region: Region, station_ids: Collection[int], start: datetime, end: datetime
) -> dict[int, tuple[Interval, ...]]:
    hours: dict[int, tuple[Period, ...]] = defaultdict(tuple)
    for opening in _opening_periods(station_ids):
        hours[opening.station_id] += (opening.period,)
    shut = {week: tuple(closed_intervals(week, start, end, region.zone)) for week in set(hours.values())}
    return {station: shut[week] for station, week in hours.items()}
