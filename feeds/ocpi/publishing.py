"""Brings the locations up to date when a partner reads them.

Status is derived, and some edits stamp no row. So a change is found by comparing a station with what was last
published, which costs nothing while no partner reads, and cannot miss one.
"""

import hashlib
from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import islice

from django.db import transaction
from django.db.models import Q, QuerySet

from feeds.ocpi.locations import Body, Description, describe, open_to_partners
from feeds.ocpi.models import Edition, Location, Partner
from feeds.ocpi.protocol import to_millisecond, write_time
from stations.models import Station

BATCH = 1000
TICK = timedelta(milliseconds=1)


def locations_for(partner: Partner, *, with_withdrawn: bool = False) -> QuerySet[Location]:
    """A partner that asks only for changes must hear that a station it knew has become private."""
    shown = open_to_partners("station__") & ~Q(digest="")
    if with_withdrawn:
        shown |= Q(digest="", last_updated__gte=partner.invited_at)
    return Location.objects.filter(shown, station__region__in=partner.regions.all()).order_by("pk")


@transaction.atomic
def publish_region(region_id: int, now: datetime, *, unless_within: timedelta = timedelta(0)) -> None:
    edition = _locked_edition(region_id)
    if not (edition.compared_at and unless_within and now - edition.compared_at < unless_within):
        _publish(Station.objects.filter(region=region_id), edition, now)
        edition.compared_at = max(now, edition.compared_at or now)
        edition.save()


@transaction.atomic
def publish_station(station: Station, now: datetime) -> None:
    _publish(Station.objects.filter(pk=station.pk), _locked_edition(station.region_id), now)


def _locked_edition(region_id: int) -> Edition:
    """Readers take turns, so none answers for a time to which another is about to date a change."""
    return Edition.objects.select_for_update().get_or_create(region_id=region_id)[0]


def _publish(stations: QuerySet[Station], edition: Edition, now: datetime) -> None:
    changes = iter(_changes(stations, now))
    while batch := list(islice(changes, BATCH)):
        before = Location.objects.in_bulk([description.station_id for description, _ in batch])
        revised = [
            _revised(before.get(description.station_id), description, digest, edition, now)
            for description, digest in batch
        ]
        Location.objects.bulk_create(
            revised,
            update_conflicts=True,
            unique_fields=["station"],
            update_fields=["body", "digest", "last_updated"],
        )


def _changes(stations: QuerySet[Station], now: datetime) -> Iterable[tuple[Description, str]]:
    known = dict(Location.objects.filter(station__in=stations).values_list("pk", "digest"))
    for description in describe(stations, now):
        digest = hashlib.blake2b(repr(description.body).encode(), digest_size=16).hexdigest()
        before = known.pop(description.station_id, None)
        if digest != before and (before is not None or description.body["evses"]):
            yield description, digest
    # Those left have become private. Nothing is told of them that was not public before.
    withdrawn = Location.objects.filter(pk__in=[pk for pk, digest in known.items() if digest])
    for pk, body, written_at in withdrawn.values_list("pk", "body", "station__updated_at"):
        yield Description(pk, body | {"publish": False, "evses": []}, written_at), ""


def _revised(
    old: Location | None, description: Description, digest: str, edition: Edition, now: datetime
) -> Location:
    """Dated when it was written, but never within a time that a partner may already have asked about."""
    earliest = [edition.compared_at, old.last_updated + TICK if old else None]
    at = to_millisecond(max(filter(None, [min(description.written_at, now), *earliest])))
    stamp = write_time(at)
    before = {evse["uid"]: evse for evse in old.body["evses"]} if old else {}
    evses = {uid: evse | {"status": "REMOVED"} for uid, evse in before.items()}
    evses |= {evse["uid"]: evse for evse in description.body["evses"]}
    dated = [_dated_evse(evse, before.get(uid, {}), stamp) for uid, evse in evses.items()]
    body = description.body | {"evses": dated, "last_updated": stamp}
    return Location(station_id=description.station_id, body=body, digest=digest, last_updated=at)


def _dated_evse(evse: Body, old: Body, stamp: str) -> Body:
    before = {connector["id"]: connector for connector in old.get("connectors", [])}
    connectors = [_dated(one, before.get(one["id"], {}), stamp) for one in evse["connectors"]]
    return _dated(evse | {"connectors": connectors}, old, stamp)


def _dated(new: Body, old: Body, stamp: str) -> Body:
    dated = new | {"last_updated": stamp}
    return old if dated == old | {"last_updated": stamp} else dated
