from celery import shared_task
from django.utils import timezone

from stations.imports import uploads


@shared_task
def work_on_upload(pk: int) -> None:
    uploads.run_upload(pk)


@shared_task
def tidy_uploads() -> None:
    uploads.tidy_uploads(timezone.now())
