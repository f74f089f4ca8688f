import logging
from datetime import timedelta

from celery import shared_task
from django.db import transaction
from django.utils import timezone
from kombu.exceptions import OperationalError
from redis import RedisError

from core.long_tasks import LongTask
from stations.groups.members import follow_rules
from stations.imports import uploads
from stations.models import Invitation

logger = logging.getLogger(__name__)

# For this long staff can still see who did not answer, and send it again.
KEEP_EXPIRED_INVITATIONS = timedelta(days=30)


@shared_task(base=LongTask)
def work_on_upload(pk: int) -> None:
    uploads.run_upload(pk)


@shared_task
def tidy_uploads() -> None:
    now = timezone.now()
    uploads.discard_abandoned_uploads(now)
    for pk in uploads.lost_uploads(now):
        queue_upload(pk)


def queue_upload(pk: int) -> None:
    """Have a worker preview or save the upload, once the present transaction has committed."""

    def send() -> None:
        try:
            work_on_upload.delay(pk)
        except (OperationalError, RedisError) as error:
            logger.warning("Import %d waits for the next sweep, as the queue is down: %r", pk, error)

    transaction.on_commit(send)


@shared_task
def tidy_groups() -> None:
    now = timezone.now()
    follow_rules(now)
    Invitation.objects.filter(expires_at__lt=now - KEEP_EXPIRED_INVITATIONS).delete()
