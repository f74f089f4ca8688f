"""Which stations' bookings need another look. Each space of a station that has any carries the time."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models import Min, QuerySet

from core.database import locks
from core.database.compiled import compiled, passed
from stations.models import Space

# A rush of bookings for one hour is spread over several sweeps, so that it holds up no other deadline.
STATIONS_PER_SWEEP = 20


@compiled
def stations(now: datetime) -> QuerySet[Space, Any]:
    """The longest overdue first."""
    overdue = Space.objects.filter(passed("bookings_due_at", now)).values("station")
    in_turn = overdue.annotate(since=Min("bookings_due_at")).order_by("since")
    return in_turn.values_list("station", flat=True)[:STATIONS_PER_SWEEP]


@compiled
def bookings_beside(space_ids: Collection[int], now: datetime) -> QuerySet[Space, Any]:
    overdue = Space.objects.filter(pk__in=space_ids, bookings_due_at__lte=now)
    return overdue.order_by().values_list("station", flat=True).distinct()


def review_later(spaces: QuerySet[Space], now: datetime) -> None:
    """For a caller who holds no locks. One marked space is enough, so a space that is locked can be passed over."""
    with transaction.atomic():
        with_bookings = locks.locking(spaces.filter(bookings_due_at__gt=now), skip_locked=True)
        Space.objects.filter(pk__in=list(with_bookings.values_list("pk", flat=True))).update(
            bookings_due_at=now
        )
