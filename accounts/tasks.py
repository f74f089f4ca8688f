from datetime import timedelta

from celery import shared_task
from django.utils import timezone

from accounts.models import Reply

KEEP_REPLIES = timedelta(hours=24)


@shared_task
def prune_replies() -> None:
    Reply.objects.filter(created_at__lt=timezone.now() - KEEP_REPLIES).delete()
