from concurrent.futures import ThreadPoolExecutor

from celery import shared_task
from django.utils import timezone

from notifications import bookings, push

# A push service may take seconds to answer. Waiting for it here would hold up the `prompt` queue,
# and on the `slow` queue an offer could run out behind an import.
senders = ThreadPoolExecutor(16, thread_name_prefix="push")


@shared_task
def push_notices(notices: list[tuple[int, str]]) -> None:
    for message in push.compose(dict(notices), timezone.now()):
        senders.submit(push.deliver, message)


@shared_task
def push_to_user(news: tuple[int, push.Content]) -> None:
    for message in push.compose_for(*news, timezone.now()):
        senders.submit(push.deliver, message)


@shared_task
def push_booking(news: tuple[int, str]) -> None:
    for message in bookings.compose(*news, timezone.now()):
        senders.submit(push.deliver, message)


@shared_task
def push_room(rooms: list[tuple[int, int, str]]) -> None:
    for message in push.compose_room([push.Room(*room) for room in rooms], timezone.now()):
        senders.submit(push.deliver, message)
