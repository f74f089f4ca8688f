"""Saving a report: first what it describes, and then its statuses."""

import json
from collections import defaultdict
from datetime import datetime, timedelta

from django.db import transaction

from feeds.live.linking import Linker, link_by_id
from feeds.live.listings import Description
from feeds.live.models import Evse, Feed, RemoteLocation
from feeds.live.reports import Report
from stations.imports import bulk
from stations.imports.saving import batches, lock_region
from stations.models import FeedStatus

# Only after so long out of every complete reading does a charge point count as removed.
MISSING_FOR = timedelta(days=7)
# Up to this many statuses are looked up by key, and more by reading all of the feed's.
FEW = 5000


@transaction.atomic
def save_descriptions(feed: Feed, report: Report, *, match_ids: bool = False) -> None:
    """With `match_ids`, statuses of charge points that nothing has described are looked for among the spaces."""
    if not (report.described or report.listed or match_ids):
        return
    lock_region(feed.region)
    location_ids = _save_locations(feed, list(report.described.values()))
    if listings := report.listings:
        deferred = Linker(feed, listings, location_ids).run()
        # With no digest they count as changed, and are tried again.
        feed.locations.filter(key__in=[listing.location_key for listing in deferred]).update(digest="")
    if match_ids:
        link_by_id(feed, report.statuses.keys() - set(feed.evses.values_list("key", flat=True)))


def _save_locations(feed: Feed, described: list[Description]) -> dict[str, int]:
    ids: dict[str, int] = {}
    for batch in batches(described):
        known = dict(feed.locations.filter(key__in=[one.key for one in batch]).values_list("key", "pk"))
        new = [one for one in batch if one.key not in known]
        rows = [{**one._asdict(), "feed_id": feed.pk} for one in new]
        ids |= known | dict(zip((one.key for one in new), bulk.insert(RemoteLocation, rows), strict=True))
        changed = [
            RemoteLocation(pk=known[one.key], body=json.loads(one.body), digest=one.digest)
            for one in batch
            if one.key in known
        ]
        RemoteLocation.objects.bulk_update(changed, ["body", "digest"])
    return ids


def save_statuses(feed: Feed, report: Report, asked_at: datetime) -> int:
    """Gives the number that changed. Whatever was pushed while we were reading is newer, and stays."""
    changes: defaultdict[tuple[str, datetime | None], list[int]] = defaultdict(list)
    rows = feed.evses.values_list("pk", "key", "status", "missing_since")
    if not report.is_whole and len(report.statuses) < FEW:
        rows = rows.filter(key__in=report.statuses)
    wanted: tuple[str, datetime | None]
    for pk, key, status, missing_since in rows:
        if said := report.statuses.get(key):
            wanted = (said, None)
        elif report.is_whole and status != FeedStatus.REMOVED:
            since = missing_since or asked_at
            gone = not report.warning and asked_at >= since + MISSING_FOR
            wanted = (FeedStatus.REMOVED if gone else FeedStatus.UNKNOWN, since)
        else:
            continue
        if wanted != (status, missing_since):
            changes[wanted].append(pk)
    for (status, missing_since), pks in changes.items():
        for batch in batches(pks):
            unpushed = Evse.objects.filter(pk__in=batch).exclude(pushed_at__gt=asked_at)
            unpushed.update(status=status, missing_since=missing_since)
    return sum(map(len, changes.values()))
