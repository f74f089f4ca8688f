"""Adding, editing and removing feeds."""

import re
from datetime import datetime, timedelta
from statistics import median_low
from typing import NamedTuple
from urllib.parse import urlsplit

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Count, Q
from django.utils import timezone

from core.database import locks
from core.signals import send_after_commit
from feeds.live import polling
from feeds.live.client import usable_url
from feeds.live.errors import FeedError
from feeds.live.models import FROM_FEED, Feed
from feeds.live.reports import Report
from feeds.live.signals import evses_unlinked
from reservations.actions import record_feed_statuses
from stations.geo import Point
from stations.imports.area import parse_box
from stations.imports.records import ListError
from stations.imports.saving import batches, lock_region
from stations.models import FeedStatus

LONGEST_TEXT = 2000
# With these, the next poll reads and matches everything, at once.
AFRESH: dict[str, object] = {
    "scheme": "",
    "conditions": {},
    "changes_since": None,
    "read_whole_at": None,
    "matched_at": None,
    "next_poll_at": None,
    "failures": 0,
}
MADE_BY_A_FEED = Q(space__source_key=FROM_FEED) | Q(space__station__source_key=FROM_FEED)


class Coverage(NamedTuple):
    """A feed's charge points, by where their spaces came from."""

    made: int
    matched: int
    watched_elsewhere: int

    def __str__(self) -> str:
        counts = f"Spaces that the region had already: {self.matched:,}. Spaces from a feed: {self.made:,}."
        elsewhere = f" Charge points that another feed watches: {self.watched_elsewhere:,}."
        return counts + (elsewhere if self.watched_elsewhere else "")


def coverage_of(feed: Feed) -> Coverage:
    counts = feed.evses.aggregate(
        all=Count("pk"), placed=Count("space"), made=Count("pk", filter=MADE_BY_A_FEED)
    )
    return Coverage(counts["made"], counts["placed"] - counts["made"], counts["all"] - counts["placed"])


def name_for(url: str) -> str:
    return (urlsplit(url).hostname or "Feed")[:100]


def middle_of(report: Report) -> Point | None:
    points = [listing.site.lead.point for listing in report.listings]
    return median_low(points) if points else None


def check_settings(url: str, stations_url: str, token: str, box: str) -> None:
    """Raises ValidationError, by field. Whether a host may be called is checked anew at each poll."""
    errors = {}
    for field, given in {"url": url, "stations_url": stations_url}.items():
        try:
            if len(given) > LONGEST_TEXT:
                raise FeedError(f"A URL has up to {LONGEST_TEXT:,} characters.")
            if given:
                usable_url(given)
        except FeedError as error:
            errors[field] = str(error)
    if not re.fullmatch(f"[!-~]{{0,{LONGEST_TEXT}}}", token):
        errors["token"] = f"A token has up to {LONGEST_TEXT:,} plain characters, and no spaces."
    try:
        if box:
            parse_box(box if len(box) <= 100 else "")
    except ListError as error:
        errors["box"] = str(error)
    if errors:
        raise ValidationError(errors)


@transaction.atomic
def subscribe(feed: Feed, report: Report, asked_at: datetime) -> None:
    """Saves a feed with the stations of its first reading. If the region has it already, this replaces its settings."""
    lock_region(feed.region)
    if known := Feed.objects.filter(region=feed.region, url=feed.url, partner=None).first():
        feed.pk = known.pk
        feed.name = known.name
    feed.name = feed.name or name_for(feed.url)
    feed.next_poll_at = timezone.now() + timedelta(seconds=feed.every_s)
    feed.save()
    # Until the statuses are saved too, no poll may ask for changes only.
    Feed.objects.filter(pk=feed.pk).update(conditions={}, changes_since=None)
    polling.link_report(feed, report, asked_at)


def read_afresh(feed: Feed) -> None:
    """After an edit, or when staff ask. The next poll comes at once."""
    Feed.objects.filter(pk=feed.pk).update(**AFRESH)
    feed.locations.update(digest="")


def remove_feed(feed: Feed, *, now: datetime) -> None:
    """Spaces that it made are retired, since nothing else vouches for them. Others are no longer watched."""
    with locks.in_turn(f"feed {feed.pk}"), transaction.atomic():
        lock_region(feed.region)
        placed = feed.evses.filter(space__isnull=False)
        statuses = dict.fromkeys(
            placed.order_by("space_id").values_list("space", flat=True), FeedStatus.NONE.value
        )
        gone = placed.filter(MADE_BY_A_FEED | Q(status=FeedStatus.REMOVED))
        statuses |= dict.fromkeys(gone.values_list("space", flat=True), FeedStatus.REMOVED.value)
        feed.evses.all().delete()
        feed.locations.only("pk").delete()
        feed.delete()
        for space_ids in batches(list(statuses)):
            record_feed_statuses(space_ids, lambda: statuses, now=now, actor="feed")
        # Another feed may list the same chargers.
        for other in Feed.objects.filter(region=feed.region):
            read_afresh(other)
        send_after_commit(evses_unlinked, space_ids=list(statuses))
