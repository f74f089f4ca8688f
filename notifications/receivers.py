import logging
from typing import Any

from celery import Task
from django.db.models import QuerySet
from django.dispatch import receiver
from kombu.exceptions import OperationalError

from accounts.models import User
from accounts.signals import exporting, user_addressed
from core.database.compiled import compiled
from notifications import bookings
from notifications.leavers import tell_leavers
from notifications.models import PushSubscription
from notifications.push import LIFETIME_S
from notifications.tasks import push_booking, push_notices, push_room, push_to_user
from reservations.models import Alert, Booking
from reservations.signals import bookings_changed, drivers_notified, room_found
from stations.signals import members_left

logger = logging.getLogger(__name__)


@receiver(drivers_notified)
def queue_push(notices: list[tuple[int, str]], **_: Any) -> None:
    if _subscriptions([pk for pk, _code in notices]):
        _queue(push_notices, notices)


@receiver(room_found)
def queue_room(alerts: list[Alert], **_: Any) -> None:
    if PushSubscription.objects.filter(user__in={alert.driver_id for alert in alerts}).exists():
        _queue(push_room, [(alert.driver_id, alert.station_id, alert.station.name) for alert in alerts])


@receiver(bookings_changed)
def tell_of_booking(booking: Booking, notice: str, **_: Any) -> None:
    if notice:
        bookings.send_mail(booking, notice)
        if PushSubscription.objects.filter(user=booking.driver_id).exists():
            _queue(push_booking, (booking.pk, notice))


@receiver(user_addressed)
def queue_for_user(user_id: int, title: str, body: str, **_: Any) -> None:
    if PushSubscription.objects.filter(user=user_id).exists():
        _queue(push_to_user, (user_id, {"title": title, "body": body}))


@receiver(members_left)
def announce_leaving(name: str, user_ids: list[int], **_: Any) -> None:
    tell_leavers(name, user_ids)


def _queue(task: Task, news: object) -> None:
    try:
        task.apply_async((news,), expires=LIFETIME_S, retry=False)
    except OperationalError as error:
        logger.warning("Notices will reach only apps that are open: %r", error)


@compiled
def _subscriptions(request_ids: list[int]) -> QuerySet[PushSubscription, tuple[int]]:
    return PushSubscription.objects.filter(user__requests__in=request_ids).values_list("pk")[:1]


@receiver(exporting)
def export_browsers(user: User, **_: Any) -> dict[str, Any]:
    return {"notified_browsers": list(user.push_subscriptions.values("endpoint", "language", "renewed_at"))}
