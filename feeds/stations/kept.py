"""What a station's page says about groups: whose a space is, until when it is public, and a member's prices."""

from collections.abc import Collection
from datetime import datetime, timedelta
from functools import partial
from typing import TypedDict

from reservations.tariffs import current_terms, group_tariffs, group_terms
from stations.groups.access import Sight, keepings
from stations.models import DriverGroup, Station
from stations.terms import Terms

LOOK_AHEAD = timedelta(hours=24)


class Notes(TypedDict):
    kept_for: list[str]
    usable_until: datetime | None


def notes_on(space_ids: Collection[int], sight: Sight, now: datetime) -> dict[int, Notes]:
    """Only the viewer's own groups are named."""
    notes = {pk: Notes(kept_for=[], usable_until=None) for pk in space_ids}
    rules = keepings(space_ids, sight.groups)
    own = DriverGroup.objects.filter(pk__in=sight.member_of) if rules else DriverGroup.objects.none()
    for pk, rule in rules.items():
        keepers = {keeper.group_id for keeper in rule.keepers}
        barred = rule.barred(sight.member_of, now, now + LOOK_AHEAD)
        notes[pk] = Notes(
            kept_for=[group.name for group in own if group.pk in keepers],
            usable_until=barred[0][0] if barred else None,
        )
    return notes


def terms_at(station: Station, space_ids: Collection[int], sight: Sight, now: datetime) -> Terms:
    """A member's terms if any of these spaces has some for them, and otherwise everyone's."""
    region = station.region
    own = {pk: sight.groups[pk] for pk in sight.member_of & sight.groups.keys()}
    tariff_ids = list(group_tariffs(region, own).values())
    terms_of = partial(current_terms(region, [station.pk], now, tariff_ids), station.pk)
    rules = keepings(space_ids, sight.groups) if tariff_ids else {}
    for rule in [*rules.values(), None]:
        for _, terms in group_terms(region, own, rule, terms_of):
            return terms
    return terms_of(station.tariff_id)
