from typing import Any

from django.dispatch import receiver
from django.utils import timezone

from accounts.models import User
from accounts.signals import exporting
from core.pubsub import publish
from reservations.bookings import due
from reservations.bookings.breakage import broken_bookings, in_words
from reservations.bookings.payloads import booking_payload
from reservations.models import Booking
from reservations.payloads import driver_group
from reservations.signals import bookings_changed
from stations.models import Space
from stations.signals import access_changed, finding_broken_bookings, stations_changed


@receiver(bookings_changed)
def tell_driver(booking: Booking, **_: Any) -> None:
    publish([(driver_group(booking.driver_id), {"type": "booking", "booking": booking_payload(booking)})])


@receiver(stations_changed)
def review_edited_stations(station_ids: list[int], **_: Any) -> None:
    due.review_later(Space.objects.filter(station__in=station_ids), timezone.now())


@receiver(finding_broken_bookings)
def name_broken_bookings(station_ids: set[int], **_: Any) -> list[str]:
    return [in_words(booking) for booking in broken_bookings(station_ids, timezone.now())]


@receiver(access_changed)
def review_kept_spaces(region_id: int, user_ids: list[int] | None, **_: Any) -> None:
    """Those of leavers are reviewed at once, by `reservations.actions.groups`."""
    if user_ids is None:
        ahead = Booking.objects.filter(state=Booking.State.BOOKED, station__region=region_id)
        due.review_later(Space.objects.filter(station__in=ahead.values("station")), timezone.now())


@receiver(exporting)
def export_bookings(user: User, **_: Any) -> dict[str, Any]:
    theirs = user.bookings.select_related("station__region", "request").order_by("pk")
    return {"bookings": [booking_payload(booking) for booking in theirs]}
