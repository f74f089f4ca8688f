"""Money going back: refunds that follow a correction, those made in Stripe's dashboard, and disputes.

A refund is recorded first, and sent under an idempotency key that is also in its metadata. Before it is sent,
Stripe's list is searched for that key, since Stripe may forget a key after a day. Callers hold the payer's turn.
"""

from datetime import datetime

import stripe
from django.db import transaction

from core.database import locks
from payments import cards, currencies
from payments.balances import owed_by_bill, with_balance, with_rest
from payments.corrections import refund_and_correct
from payments.models import Bill, Payer, Payment, Refund
from payments.provider import api, is_missing
from reservations.models import Request, Statement

State = Refund.State
Dispute = Payment.Dispute

KEY = "evpark_refund"
DASHBOARD_REASON = "Refunded through Stripe"
DISPUTES = {
    "warning_needs_response": Dispute.INQUIRY,
    "warning_under_review": Dispute.INQUIRY,
    "warning_closed": Dispute.WON,
    "won": Dispute.WON,
    "lost": Dispute.LOST,
    # The card's network has paid the driver back, so that no dispute would follow.
    "prevented": Dispute.LOST,
}
GRAVEST_FIRST = [Dispute.LOST, Dispute.OPEN, Dispute.INQUIRY, Dispute.WON]


def read_news(payer: Payer, now: datetime) -> None:
    for payment in payer.payments.filter(state=Payment.State.PAID, news__gt=0):
        _read(payer, payment, now)


def pay_back(payer: Payer, now: datetime) -> None:
    _record_refunds(payer, now)
    paid = payer.payments.filter(state=Payment.State.PAID)
    for payment in paid.filter(shares__refunds__state=State.PENDING).distinct():
        _read(payer, payment, now)
        # What was read may have replaced a refund by a smaller one.
        _record_refunds(payer, now)
        for refund in Refund.objects.filter(share__payment=payment, state=State.PENDING):
            _send(payment, refund)


@transaction.atomic
def _record_refunds(payer: Payer, now: datetime) -> None:
    """A bill with a refund that has failed waits for staff."""
    overpaid = with_balance(payer.bills.exclude(shares__refunds__state=State.FAILED)).filter(owed__lt=0)
    for bill in overpaid:
        cause = Statement.objects.filter(request=bill.pk, total__lt=0).last()
        credit = -bill.owed
        for share in with_rest(bill.shares.select_related("payment")).reverse():
            amount = currencies.payable(min(credit, share.rest), bill.currency)
            if amount > 0 and share.payment.refundable:
                share.refunds.create(
                    amount=amount,
                    actor=cause.actor if cause else "clock",
                    reason=cause.reason if cause else "Paid too much",
                    created_at=now,
                )
                credit -= amount


def _send(payment: Payment, refund: Refund) -> None:
    assert payment.intent_id
    try:
        made = api().refunds.create(
            {
                "payment_intent": payment.intent_id,
                "amount": currencies.to_units(refund.amount, payment.currency),
                "metadata": {KEY: str(refund.key)},
            },
            {"idempotency_key": f"evpark-refund-{refund.key}"},
        )
    except (stripe.InvalidRequestError, stripe.CardError) as error:
        refund.state = State.FAILED
        refund.failure = (error.code or "refused")[:100]
        refund.save(update_fields=["state", "failure"])
    else:
        _follow(refund, made)


def _follow(refund: Refund, theirs: stripe.Refund) -> None:
    """A refund that Stripe has made can still fail days later, as when the card's account is closed."""
    refund.stripe_id = theirs.id
    if not _has_failed(theirs):
        refund.state = State.MADE
    elif refund.state in (State.PENDING, State.MADE):
        refund.state = State.FAILED
        refund.failure = (getattr(theirs, "failure_reason", None) or str(theirs.status))[:100]
    else:
        return
    refund.save(update_fields=["stripe_id", "state", "failure"])


def _has_failed(theirs: stripe.Refund) -> bool:
    return theirs.status in ("failed", "canceled")


def _read(payer: Payer, payment: Payment, now: datetime) -> None:
    """Events may come in any order, so this takes no word of theirs and asks how things stand."""
    try:
        _read_refunds(payment, now)
        _read_disputes(payer, payment)
    except stripe.InvalidRequestError as error:
        # A payment that was made with another key. Its refunds are refused, and so go to staff.
        if not is_missing(error):
            raise
    Payment.objects.filter(pk=payment.pk, news=payment.news).update(news=0)


def _read_refunds(payment: Payment, now: datetime) -> None:
    assert payment.intent_id
    recorded = list(Refund.objects.filter(share__payment=payment))
    unknown = []
    for theirs in api().refunds.list({"payment_intent": payment.intent_id, "limit": 100}).auto_paging_iter():
        key = getattr(theirs.metadata, KEY, None)
        ours = [refund for refund in recorded if (refund.stripe_id or str(refund.key)) in (theirs.id, key)]
        for refund in ours:
            _follow(refund, theirs)
        if not ours and not _has_failed(theirs):
            unknown.append(theirs)
    for theirs in unknown:
        _adopt(payment, theirs, now)


def _read_disputes(payer: Payer, payment: Payment) -> None:
    assert payment.intent_id
    listed = api().disputes.list({"payment_intent": payment.intent_id}).auto_paging_iter()
    states = [DISPUTES.get(dispute.status, Dispute.OPEN) for dispute in listed]
    state = min(states, key=GRAVEST_FIRST.index, default="")
    if state == payment.dispute:
        return
    was_refundable = payment.refundable
    payment.dispute = state
    # The card may be stolen, so it is not charged again unless the driver saves it again.
    same_card = api().payment_intents.retrieve(payment.intent_id).payment_method == payer.card_id
    with transaction.atomic():
        payment.save(update_fields=["dispute"])
        if was_refundable and not payment.refundable and same_card:
            cards.drop_card(payer)
        if not payment.refundable:
            _replace_waiting(payment)


def _replace_waiting(payment: Payment) -> None:
    """Whatever is still due is recorded anew. Stripe's list has just been searched for these."""
    waiting = Refund.objects.filter(share__payment=payment, state__in=[State.PENDING, State.FAILED])
    waiting.update(state=State.REPLACED)


@transaction.atomic
def _adopt(payment: Payment, theirs: stripe.Refund, now: datetime) -> None:
    """Enter a refund made in Stripe's dashboard. It goes first to bills that were due one."""
    bills = Bill.objects.filter(shares__payment=payment)
    locks.lock_rows(Request.objects.filter(pk__in=bills.values("pk")))
    # Staff may have made by hand the very refund that was waiting here.
    _replace_waiting(payment)
    owed = owed_by_bill(bills)
    left = currencies.from_units(theirs.amount, payment.currency)
    for share in sorted(with_rest(payment.shares.all()), key=lambda share: owed[share.bill_id]):
        if (amount := min(left, share.rest)) <= 0:
            continue
        left -= amount
        made = Refund(share=share, amount=amount, state=State.MADE, stripe_id=theirs.id, created_at=now)
        made.actor = "stripe"
        made.reason = DASHBOARD_REASON
        refund_and_correct(made)
