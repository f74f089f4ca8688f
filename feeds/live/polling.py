"""A poll from start to end, and what its failure leads to."""

import logging
from datetime import datetime, timedelta

from django.utils import timezone

from core.database import locks
from feeds.live import pulling, saving
from feeds.live.errors import FeedError
from feeds.live.models import Feed
from feeds.live.reports import Report
from feeds.live.showing import show

logger = logging.getLogger(__name__)

LONGEST_BACK_OFF_S = 900
# So many chargers cannot all stay as they are for so long: the feed is repeating itself.
FROZEN_AFTER = timedelta(hours=3)
FROZEN_POINTS = 500
LEARNT = ["format", "scheme", "conditions", "changes_since", "read_whole_at", "matched_at"]


def poll(feed_id: int) -> None:
    """Does nothing while another poll of the feed runs, or before its time."""
    with locks.sole_runner(f"feed {feed_id}") as alone:
        feed = Feed.objects.select_related("region", "partner").filter(pk=feed_id).first() if alone else None
        asked_at = timezone.now()
        if feed is None or (feed.next_poll_at and asked_at < feed.next_poll_at):
            return
        # Set first, so that a poll which ends the process is not repeated at once.
        _update(feed, next_poll_at=_following(feed, asked_at))
        try:
            if feed.url:
                _read(feed, asked_at)
        except FeedError as error:
            _record_failure(feed, str(error), timezone.now(), error.wait_s)
        except Exception:
            _record_failure(
                feed, "EVPark could not handle its answer. The log has the details.", timezone.now(), 0
            )
            raise


def _following(feed: Feed, now: datetime) -> datetime:
    """From when this poll was due, so that small delays do not add up."""
    every = timedelta(seconds=feed.every_s)
    due = feed.next_poll_at or now
    return due + every if now < due + every / 2 else now + every


def _read(feed: Feed, asked_at: datetime) -> None:
    url = feed.url
    report = pulling.pull(feed, asked_at)
    if feed.url != url:
        if Feed.objects.filter(region=feed.region, url=feed.url).exists():
            raise FeedError("The region has another feed of the same locations.")
        _update(feed, url=feed.url)
    link_report(feed, report, asked_at)
    apply_report(feed, report, asked_at)


def link_report(feed: Feed, report: Report, asked_at: datetime) -> None:
    feed.format = report.format or feed.format
    matching = bool(report.statuses) and pulling.is_time_to_match(feed, asked_at)
    saving.save_descriptions(feed, report, match_ids=matching and feed.format != Feed.Format.OCPI)
    if not (feed.partner or feed.evses.exists()):
        raise FeedError(_why_empty(feed, report))
    if matching:
        feed.matched_at = asked_at


def _why_empty(feed: Feed, report: Report) -> str:
    if report.unreadable:
        return f"None of its stations could be read. {report.unreadable[0]}"
    if feed.format == Feed.Format.OCPI or feed.stations_url or report.has_table:
        return f"It has no charge points{' in the chosen area' if feed.box else ''}."
    return (
        f"It gives the status of {len(report.statuses):,} charge points, but not where they are, "
        f"and {feed.region} has none with those ids. Also give the URL of its stations, or import them first."
    )


def apply_report(feed: Feed, report: Report, asked_at: datetime) -> None:
    if saving.save_statuses(feed, report, asked_at):
        _update(feed, changed_at=asked_at)
    # Only now, since a feed that is asked for changes never repeats those that we have not saved.
    # Staff who edit the feed meanwhile clear its next poll, and what we learnt may no longer hold.
    unedited = Feed.objects.filter(pk=feed.pk, next_poll_at=feed.next_poll_at)
    unedited.update(**{name: getattr(feed, name) for name in LEARNT})
    if _is_frozen(feed, asked_at):
        raise FeedError("No charger's status has changed for hours, so the feed seems to be stuck.")
    _update(feed, heard_at=timezone.now(), stale=False, failures=0)
    if remark := report.warning or _about_unreadable(report):
        _update(feed, error=remark[:300], error_at=asked_at)
    show(feed.evses.all(), now=timezone.now())


def _about_unreadable(report: Report) -> str:
    count = len(report.unreadable)
    return f"Records that could not be read: {count:,}. {report.unreadable[0]}" if count else ""


def _is_frozen(feed: Feed, now: datetime) -> bool:
    quiet = feed.changed_at is not None and now >= feed.changed_at + FROZEN_AFTER
    return quiet and feed.evses.count() >= FROZEN_POINTS


def _record_failure(feed: Feed, message: str, now: datetime, asked_wait_s: float) -> None:
    """The first failure costs one poll. After that the pause doubles."""
    back_off_s = min(feed.every_s * 2 ** min(feed.failures, 10), max(LONGEST_BACK_OFF_S, feed.every_s))
    next_poll_at = now + timedelta(seconds=max(back_off_s, asked_wait_s))
    logger.warning("Feed %d could not be read: %s", feed.pk, message)
    _update(
        feed,
        failures=feed.failures + 1,
        error=message[:300],
        error_at=now,
        next_poll_at=next_poll_at,
        scheme="",
    )
    if feed.stale:
        show(feed.evses.all(), now=now)


def _update(feed: Feed, **fields: object) -> None:
    """Named fields only, since staff, pushes and the check for staleness write others meanwhile."""
    Feed.objects.filter(pk=feed.pk).update(**fields)
    vars(feed).update(fields)
