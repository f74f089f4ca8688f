from celery import shared_task
from django.utils import timezone

from frontend.dashboard import monthly, rollup


@shared_task
def roll_up() -> None:
    if rollup.roll_up(timezone.now()):
        roll_up.delay()


@shared_task
def mail_reports() -> None:
    monthly.mail_due_reports(timezone.now())
