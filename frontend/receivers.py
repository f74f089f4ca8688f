import logging
from typing import Any

from django.dispatch import receiver
from kombu.exceptions import OperationalError

from frontend.driver.push import LIFETIME_S
from frontend.models import PushSubscription
from frontend.tasks import push_notices
from reservations.signals import drivers_notified

logger = logging.getLogger(__name__)


@receiver(drivers_notified)
def queue_push(notices: list[tuple[int, str]], **_: Any) -> None:
    if not PushSubscription.objects.filter(user__requests__in=[pk for pk, _code in notices]).exists():
        return
    try:
        push_notices.apply_async([notices], expires=LIFETIME_S, retry=False)
    except OperationalError as error:
        logger.warning("Notices will reach only apps that are open: %r", error)
