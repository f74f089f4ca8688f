"""Stripe's events, from its webhook or from its list.

An event only says where to look. What it carries is never stored, so one that comes twice, late or out of order
does no harm. Pages and payments that we wait for are polled, and so only refunds and disputes need the list.
"""

from datetime import datetime, timedelta

import stripe
from django.conf import settings
from django.core.cache import cache
from django.db import transaction
from django.db.models import F

from payments.models import Payer, Payment
from payments.provider import api

OF_CHECKOUT = ["checkout.session.completed"]
OF_PAYMENTS = ["payment_intent.succeeded", "payment_intent.payment_failed"]
OF_MONEY_BACK = [
    "charge.refunded",
    "refund.updated",
    "refund.failed",
    "charge.refund.updated",
    "charge.dispute.created",
    "charge.dispute.updated",
    "charge.dispute.closed",
]
READ_UNTIL = "payments:events-read-until"
# An event may be listed a little after its time, and the two clocks may differ.
OVERLAP = timedelta(minutes=10)


def verified(body: bytes, signature: str) -> stripe.Event | None:
    if not signature.isascii():  # The library would fail on it.
        return None
    try:
        return stripe.Webhook.construct_event(body, signature, settings.STRIPE_WEBHOOK_SECRET)
    except (stripe.SignatureVerificationError, ValueError):
        return None


@transaction.atomic
def note(event: stripe.Event, now: datetime) -> None:
    """Events of other software on the same Stripe account match no row."""
    subject = event.data.object
    if event.type in OF_CHECKOUT:
        Payer.objects.filter(checkout_id=subject["id"]).wake(now)
    elif event.type in OF_PAYMENTS:
        Payer.objects.filter(payments__intent_id=subject["id"], payments__state=Payment.State.PENDING).wake(
            now
        )
    elif event.type in OF_MONEY_BACK and (intent_id := getattr(subject, "payment_intent", None)):
        Payment.objects.filter(intent_id=intent_id).update(news=F("news") + 1)
        Payer.objects.filter(payments__intent_id=intent_id).wake(now)


def read_list(now: datetime) -> None:
    """If Redis has lost our place, this reads all 30 days that Stripe keeps."""
    since = cache.get(READ_UNTIL, 0)
    listed = api().events.list({"types": OF_MONEY_BACK, "created": {"gte": since}, "limit": 100})
    for event in listed.auto_paging_iter():
        note(event, now)
    cache.set(READ_UNTIL, int((now - OVERLAP).timestamp()), None)
