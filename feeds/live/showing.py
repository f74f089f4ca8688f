"""Bringing spaces into line with what their feed last said."""

from collections.abc import Collection
from datetime import datetime
from functools import partial

from django.db.models import Case, F, Q, QuerySet, Value, When

from feeds.live.models import Evse
from reservations.actions import record_feed_statuses
from stations.models import FeedStatus

# Few enough that no driver waits long for one of them to be unlocked.
SPACES_PER_CHANGE = 250
# A stale feed vouches for nothing, but what it has removed stays away.
BELIEVED = Case(
    When(Q(feed__stale=True) & ~Q(status=FeedStatus.REMOVED), then=Value(FeedStatus.UNKNOWN.value)),
    default=F("status"),
)


def show(evses: QuerySet[Evse], *, now: datetime) -> None:
    """Compares each with its space, so it also finishes whatever a crash left undone."""
    placed = evses.filter(space__isnull=False).alias(believed=BELIEVED)
    behind = placed.exclude(believed=F("space__feed_status")).order_by("space_id")
    space_ids = list(behind.values_list("space", flat=True))
    for start in range(0, len(space_ids), SPACES_PER_CHANGE):
        batch = space_ids[start : start + SPACES_PER_CHANGE]
        record_feed_statuses(batch, partial(_statuses_of, batch), now=now, actor="feed")


def _statuses_of(space_ids: Collection[int]) -> dict[int, str]:
    evses = Evse.objects.filter(space__in=space_ids).annotate(believed=BELIEVED)
    return dict(evses.values_list("space", "believed"))
