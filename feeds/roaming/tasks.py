from celery import shared_task
from django.utils import timezone

from feeds.roaming import reconciling
from feeds.roaming.models import Contact


@shared_task
def tick() -> None:
    """Beat sends this every two seconds."""
    for partner_id in Contact.objects.values_list("pk", flat=True):
        reconcile.apply_async((partner_id,), expires=2)


@shared_task
def reconcile(partner_id: int) -> None:
    reconciling.reconcile(partner_id)


@shared_task
def tidy() -> None:
    reconciling.tidy(timezone.now())
