from celery import shared_task
from django.utils import timezone

from frontend.dashboard import rollup


@shared_task
def roll_up() -> None:
    if rollup.roll_up(timezone.now()):
        roll_up.delay()
