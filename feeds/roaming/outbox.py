"""What we owe a partner is written with the change that causes it, and sent afterwards."""

from datetime import datetime, timedelta
from uuid import uuid4

from django.utils import timezone

from feeds.ocpi.client import CallFailed, Party
from feeds.ocpi.models import Partner
from feeds.roaming.contact import call, may_call
from feeds.roaming.models import Contact, Message

RESULT_LASTS = timedelta(minutes=10)
# After this the partner must fetch what it has missed.
OBJECT_LASTS = timedelta(days=1)
LONGEST_PAUSE_S = 600
BATCH = 50


def display_text(text: str) -> list[dict[str, str]]:
    return [{"language": "en", "text": text}] if text else []


def send_result(
    partner: Partner, url: str, result: str, text: str = "", *, to: Party | None = None, now: datetime
) -> None:
    if result == "CANCELED_RESERVATION":
        # A yes that is still being retried would arrive after this, and undo it.
        Message.objects.filter(partner=partner, url=url, body__result="ACCEPTED").delete()
    body = {"result": result, "message": display_text(text)}
    _add(partner, f"Result {uuid4()}", "POST", url, body, to, now, RESULT_LASTS)


def send_object(
    partner: Partner, subject: str, method: str, url: str, body: object, *, to: Party, now: datetime
) -> None:
    """Only an object's latest state is ever sent."""
    Message.objects.filter(partner=partner, subject=subject).delete()
    _add(partner, subject, method, url, body, to, now, OBJECT_LASTS)


def _add(
    partner: Partner,
    subject: str,
    method: str,
    url: str,
    body: object,
    to: Party | None,
    now: datetime,
    lasts: timedelta,
) -> None:
    Message.objects.create(
        partner=partner,
        subject=subject,
        method=method,
        url=url,
        body=body,
        to=to,
        send_at=now,
        expires_at=now + lasts,
    )


def deliver(contact: Contact) -> None:
    """Results go first, since a driver is waiting for each."""
    due = Message.objects.filter(partner=contact.pk, send_at__lte=timezone.now())
    for message in due.order_by("expires_at", "pk")[:BATCH]:
        now = timezone.now()
        row = Message.objects.filter(pk=message.pk)
        if now < message.expires_at:
            if not may_call(contact, now):
                return
            to = Party(*message.to) if message.to else None
            try:
                call(contact, f"Sending {message}", message.method, message.url, message.body, to=to, now=now)
            except CallFailed as failure:
                if not failure.refused:
                    pause = timedelta(seconds=min(2**message.tries, LONGEST_PAUSE_S))
                    row.update(tries=message.tries + 1, send_at=now + pause)
                    continue
        row.delete()
