from celery import shared_task
from django.utils import timezone

from reservations import actions, books, no_shows
from reservations.actions.bookings import forget_old_bookings


@shared_task
def anonymise() -> None:
    actions.anonymise_old_requests(timezone.now())
    actions.forget_expired_alerts(timezone.now())
    forget_old_bookings(timezone.now())


@shared_task
def forget_carry_overs() -> None:
    no_shows.forget_expired(timezone.now())


@shared_task
def number_statements() -> None:
    books.number_statements()
