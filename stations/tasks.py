import logging

from celery import shared_task
from django.db import transaction
from django.utils import timezone
from kombu.exceptions import OperationalError
from redis import RedisError

from stations.imports import uploads

logger = logging.getLogger(__name__)


@shared_task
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
