"""What a change of groups does to reservations and bookings."""

from collections.abc import Collection
from datetime import datetime

from django.db.models import Q

from reservations.actions.booking_reviews import review_bookings
from reservations.actions.service import review_spaces
from reservations.models import Booking, Hold
from stations.groups.access import kept
from stations.models import Space


def review_kept_spaces(region_id: int, user_ids: Collection[int] | None, *, now: datetime) -> None:
    """Rehouses these drivers, or any, whose space is no longer for them. Whoever has parked finishes their stay."""
    restricted = Space.objects.filter(kept() | Q(station__public=False))
    holds = (
        Hold.objects.live().filter(region=region_id, space__in=restricted).exclude(state=Hold.State.PARKED)
    )
    if user_ids is not None:
        holds = holds.filter(request__driver__in=user_ids)
    if space_ids := list(holds.values_list("space", flat=True)):
        reason = "The space is kept for a group that the driver is not in"
        review_spaces(space_ids, now=now, actor="clock", reason=reason)


def end_leavers_bookings(region_id: int, user_ids: Collection[int], *, now: datetime) -> None:
    ahead = Booking.objects.filter(state=Booking.State.BOOKED, station__region=region_id, driver__in=user_ids)
    for station_id in sorted(set(ahead.values_list("station", flat=True))):
        review_bookings(station_id, now=now, leavers=set(user_ids))
