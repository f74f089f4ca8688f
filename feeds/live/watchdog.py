"""Which feeds are due for a poll, and which have been silent for too long to be believed."""

from datetime import datetime

from feeds.live.models import Feed
from feeds.live.showing import show


def check_feeds(now: datetime) -> list[int]:
    """Gives the ids of those that are due."""
    due = []
    for feed in Feed.objects.only("url", "every_s", "heard_at", "stale", "next_poll_at"):
        if feed.is_overdue(now) and not feed.stale:
            unheard = Feed.objects.filter(pk=feed.pk, heard_at=feed.heard_at, stale=False)
            if unheard.update(stale=True):
                show(feed.evses.all(), now=now)
        if feed.url and (feed.next_poll_at is None or feed.next_poll_at <= now):
            due.append(feed.pk)
    return due
