from celery import shared_task
from django.utils import timezone

from reservations import actions


@shared_task
def anonymise() -> None:
    actions.anonymise_old_requests(timezone.now())
    actions.forget_expired_alerts(timezone.now())
