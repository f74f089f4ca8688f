"""The rule for kept spaces, applied to the database: who may use a space, and to whom it exists."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet

from core.database.compiled import compiled
from stations.groups.rule import INSTANT, Keeper, Keeping
from stations.models import DriverGroup, GroupMember, KeptPeriod, Space, Station
from stations.weekly import Interval, Period

KeptStation = DriverGroup.stations.through
KeptSpace = DriverGroup.spaces.through


class GroupRow(NamedTuple):
    keeper: Keeper
    region_id: int
    zone: str
    tariff_id: int | None
    tariff_everywhere: bool


def kept(group_ids: Collection[int] | None = None) -> Q:
    """Spaces that one of these groups, or any group, has at some hours."""
    chosen = Q() if group_ids is None else Q(drivergroup__in=group_ids)
    at_station = Q(station__in=KeptStation.objects.filter(chosen).values("station"))
    return at_station | Q(pk__in=KeptSpace.objects.filter(chosen).values("space"))


def space_in_use() -> Q:
    """Spaces that somebody may be sent to: the public, or a group."""
    return Q(station__public=True) | kept()


def in_use(path: str = "") -> Q:
    """Stations that somebody may be sent to. `path` leads to the station, as in "station__"."""
    whole = Q(**{f"{path}pk__in": KeptStation.objects.values("station")})
    in_part = Q(**{f"{path}pk__in": KeptSpace.objects.values("space__station")})
    return Q(**{f"{path}public": True}) | whole | in_part


def all_groups() -> dict[int, GroupRow]:
    """By id. An installation has few."""
    rows = _groups()
    hours: dict[int, tuple[Period, ...]] = defaultdict(tuple)
    for period in _periods() if rows else ():
        hours[period.group_id] += (period.period,)
    return {pk: GroupRow(Keeper(pk, hours[pk]), *facts) for pk, *facts in rows}


def groups_of(user_ids: Iterable[int | None]) -> dict[int | None, frozenset[int]]:
    """The ids of each driver's groups. Any other key gives none."""
    groups: dict[int | None, frozenset[int]] = defaultdict(frozenset)
    known = [pk for pk in user_ids if pk is not None]
    for user_id, group_id in _memberships(known) if known else ():
        groups[user_id] |= {group_id}
    return groups


def keepings(space_ids: Collection[int], groups: dict[int, GroupRow]) -> dict[int, Keeping]:
    """By id, for those of these spaces that are kept."""
    if not groups:
        return {}
    keepers: dict[tuple[int, bool], list[GroupRow]] = defaultdict(list)
    for space_id, public, group_id in sorted({*_kept_by_station(space_ids), *_kept_singly(space_ids)}):
        # A group that was made since `groups` was read has its spaces at all hours until the next reading.
        keepers[space_id, public].append(
            groups.get(group_id) or GroupRow(Keeper(group_id), 0, "UTC", None, False)
        )
    return {
        space_id: Keeping(tuple(row.keeper for row in rows), rows[0].zone, public)
        for (space_id, public), rows in keepers.items()
    }


def barred_times(
    user_id: int | None, space_ids: Collection[int], start: datetime, end: datetime
) -> dict[int, list[Interval]]:
    """By space, when within [start, end) a group keeps it from this driver. Spaces with no such time are left out.

    None is a stranger: a card with no account, or a partner's customer.
    """
    rules = keepings(space_ids, all_groups())
    member_of = groups_of([user_id])[user_id] if rules else frozenset()
    times = {rule: rule.barred(member_of, start, end) for rule in set(rules.values())}
    return {space_id: times[rule] for space_id, rule in rules.items() if times[rule]}


def may_use(user_id: int | None, space_id: int, start: datetime, end: datetime | None = None) -> bool:
    """Whether groups let this driver be in the space for all of that time, or with no `end`, at that moment."""
    return not barred_times(user_id, [space_id], start, end or start + INSTANT)


class Sight:
    """The spaces and stations that exist to one driver at one moment. None is the public."""

    def __init__(
        self, user_id: int | None, now: datetime, *, member_of: frozenset[int] = frozenset()
    ) -> None:
        """With no driver, `member_of` gives the sight of anyone who is in those groups."""
        self.groups = all_groups()
        self.member_of = groups_of([user_id])[user_id] if self.groups and user_id else member_of
        self.keeping_now = frozenset(
            pk for pk, row in self.groups.items() if row.keeper.times(now, now + INSTANT, row.zone)
        )

    def condition(self) -> Q:
        """`Keeping.barred` for one moment, as a condition on spaces. A property test holds the two together."""
        shown = Q(station__public=True)
        if self.member_of:
            shown |= kept(self.member_of)
        if others := self.keeping_now - self.member_of:
            shown &= ~kept(others)
        if own := self.keeping_now & self.member_of:
            shown |= kept(own)
        return shown

    def spaces(self) -> QuerySet[Space]:
        return Space.objects.filter(self.condition(), retired=False)

    def stations(self, having: Q | None = None) -> QuerySet[Station]:
        """Those with a space in sight, which must also meet the condition."""
        return Station.objects.filter(Exists(self.spaces().filter(having or Q(), station=OuterRef("pk"))))


@compiled
def _groups() -> QuerySet[DriverGroup, Any]:
    facts = ("pk", "region", "region__timezone", "tariff", "tariff_everywhere")
    return DriverGroup.objects.order_by().values_list(*facts)


@compiled
def _periods() -> QuerySet[KeptPeriod]:
    return KeptPeriod.objects.all()


@compiled
def _memberships(user_ids: Collection[int]) -> QuerySet[GroupMember, tuple[int, int]]:
    return GroupMember.objects.filter(user__in=user_ids).values_list("user", "group")


@compiled
def _kept_by_station(space_ids: Collection[int]) -> QuerySet[Space, Any]:
    spaces = Space.objects.filter(pk__in=space_ids, station__groups__isnull=False)
    return spaces.order_by().values_list("pk", "station__public", "station__groups")


@compiled
def _kept_singly(space_ids: Collection[int]) -> QuerySet[Space, Any]:
    spaces = Space.objects.filter(pk__in=space_ids, groups__isnull=False)
    return spaces.order_by().values_list("pk", "station__public", "groups")
