"""Finding payments that Stripe has and we lack, as after a backup is restored. Callers hold the payer's turn.

Each PaymentIntent names its bills in its metadata, and the customer's intents are read before a new one is made.
They are listed and not searched, since Stripe's search may lag behind.
"""

import textwrap
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from hashlib import sha256

import stripe
from django.db import transaction

from payments.models import Bill, Payer, Payment, Share
from payments.provider import api, is_missing
from stations.terms import ZERO

KEY = "evpark_bills_"
# Stripe takes 50 values of 500 characters, and one names the payment. The rest hold some 1,000 bills.
MOST_VALUES = 49
LONGEST_VALUE = 500
CLOCK_SLACK = timedelta(days=1)


def metadata_of(payment: Payment) -> dict[str, str]:
    shares = payment.shares.select_related("bill__request")
    text = " ".join(f"{_mark(share.bill)}:{share.amount}" for share in shares)
    values = textwrap.wrap(text, LONGEST_VALUE)[:MOST_VALUES]
    return {f"{KEY}{place}": value for place, value in enumerate(values)}


def _mark(bill: Bill) -> str:
    """After a restore, new requests get the ids of those that were lost. Their times tell them apart."""
    return sha256(f"{bill.pk} {bill.request.created_at.timestamp()}".encode()).hexdigest()[:16]


def _amounts_in(intent: stripe.PaymentIntent) -> dict[str, Decimal]:
    values = [value for key, value in intent.metadata.to_dict().items() if key.startswith(KEY)]
    pairs = [pair.split(":") for value in values for pair in value.split()]
    return {mark: Decimal(amount) for mark, amount in pairs}


def adopt_earlier(payer: Payer, planned: Payment, now: datetime) -> bool:
    """Enter what was paid of the planned payment's bills and is not in our rows. Says whether there was any."""
    bills = list(Bill.objects.filter(shares__payment=planned).select_related("request"))
    entered = set(Share.objects.filter(bill__in=bills).values_list("payment__intent_id", "bill"))
    found = False
    for intent in _paid_since(payer, min(bill.request.created_at for bill in bills) - CLOCK_SLACK):
        amounts = _amounts_in(intent)
        for bill in bills:
            if (amount := amounts.get(_mark(bill))) and (intent.id, bill.pk) not in entered:
                _adopt(intent, bill, amount, now)
                found = True
    return found


def _paid_since(payer: Payer, since: datetime) -> Iterator[stripe.PaymentIntent]:
    try:
        listed = api().payment_intents.list(
            {"customer": payer.customer_id, "created": {"gte": int(since.timestamp())}, "limit": 100}
        )
    except stripe.InvalidRequestError as error:
        if not is_missing(error):
            raise
        return
    yield from (intent for intent in listed.auto_paging_iter() if intent.status == "succeeded")


@transaction.atomic
def _adopt(intent: stripe.PaymentIntent, bill: Bill, amount: Decimal, now: datetime) -> None:
    """The payment grows bill by bill, since some of its stays may have yet to end again, or be lost for good."""
    paid_at = datetime.fromtimestamp(intent.created, UTC)
    payment = Payment.objects.filter(intent_id=intent.id).first() or Payment(
        payer_id=bill.payer_id,
        region_id=bill.region_id,
        currency=bill.currency,
        amount=ZERO,
        state=Payment.State.PAID,
        intent_id=intent.id,
        created_at=paid_at,
        ended_at=paid_at,
    )
    payment.amount += amount
    # It may have been refunded or disputed too.
    payment.news += 1
    payment.save()
    payment.shares.create(bill=bill, amount=amount)
    Payer.objects.filter(pk=bill.payer_id).wake(now)
