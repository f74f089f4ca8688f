from datetime import datetime, timedelta

from celery import shared_task
from django.utils import timezone

from reservations.actions.requests import ANONYMOUS
from reservations.models import Request
from stations.models import Region


def anonymise_old_requests(now: datetime) -> int:
    """Cut ended requests loose from their driver, plate and destination. What statistics need stays."""
    named = Request.objects.filter(driver__isnull=False)
    return sum(
        named.filter(region=region, ended_at__lt=now - timedelta(days=region.retention_days)).update(
            **ANONYMOUS
        )
        for region in Region.objects.all()
    )


@shared_task
def anonymise() -> None:
    anonymise_old_requests(timezone.now())
