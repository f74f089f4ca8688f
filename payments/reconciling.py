"""Bringing Stripe and our rows into agreement, one payer at a time.

Whoever works on a payer holds their turn, an advisory lock that PostgreSQL frees if the process dies. A payer
stays due until the work is done, so the next worker simply starts again. No call is made inside a transaction.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

import stripe

from core.database import locks
from payments import cards, charges, messages, refunds, standing
from payments.balances import Debt, chargeable_debts
from payments.models import Payer, Payment

logger = logging.getLogger(__name__)

# How often to ask about a page that is open, in case no webhook comes.
POLL = timedelta(minutes=1)
FIRST_PAUSE = timedelta(seconds=10)
LONGEST_PAUSE = timedelta(minutes=30)
BATCH = 50


def reconcile_due(now: datetime) -> None:
    """Any number of workers may do this at once."""
    due = Payer.objects.filter(due_at__lte=now)
    for payer_id in due.order_by("due_at").values_list("pk", flat=True)[:BATCH]:
        with locks.sole_runner(Payer.turn(payer_id)) as ours:
            if ours and (payer := due.filter(pk=payer_id).first()):
                try:
                    reconcile(payer, now)
                except Exception as error:  # One payer's trouble must not hold up the others.
                    _try_later(payer, error, now)


@contextmanager
def turn_of(payer_id: int, now: datetime) -> Iterator[Payer]:
    """For a driver's own call. The payer is due from the start, so a worker finishes what a crash leaves."""
    with locks.in_turn(Payer.turn(payer_id)):
        Payer.objects.filter(pk=payer_id).wake(now)
        yield Payer.objects.get(pk=payer_id)


def reconcile(payer: Payer, now: datetime, return_url: str | None = None) -> str | None:
    """With a `return_url` the driver has asked to pay now. Returns the address of their bank's page, if needed."""
    cards.read_checkout(payer, now)
    bank_url = charges.finish_pending(payer, now)
    refunds.read_news(payer, now)
    refund_error = None
    try:
        refunds.pay_back(payer, now)
    except stripe.StripeError as error:
        # Stripe may repeat an error to a refund's key for a day. Meanwhile the driver must be able to pay.
        refund_error = error
    bank_url = charges.charge_debts(payer, now, return_url) or bank_url
    debts = chargeable_debts(payer, now)
    standing.review(payer, debts, now)
    pending = payer.payments.filter(state=Payment.State.PENDING).exists()
    if not pending:
        messages.tell_driver(payer, now)
        if payer.user_id is None and payer.customer_id and payer.retry_at is None:
            cards.delete_customer(payer, now)
        cards.detach_old_cards(payer)
    if refund_error:
        _try_later(payer, refund_error, now)
    else:
        _schedule(payer, debts, now, waiting=pending or bool(payer.checkout_id))
    return bank_url


def _schedule(payer: Payer, debts: list[Debt], now: datetime, *, waiting: bool) -> None:
    moments = [payer.retry_at, payer.blocked_at, now + POLL if waiting else None]
    due_at = min((moment for moment in moments if moment and moment > now), default=None)
    if not waiting and standing.is_behind(payer, debts, now):
        due_at = now + FIRST_PAUSE
    payer.change(errors=0, error="")
    # If there has been news meanwhile, the payer stays due.
    Payer.objects.filter(pk=payer.pk, news=payer.news).update(due_at=due_at, news=0)


def _try_later(payer: Payer, error: Exception, now: datetime) -> None:
    """The fault is not the driver's, so it never counts against them."""
    cause = describe(error)
    logger.error(
        "Payments of payer %d wait: %s", payer.pk, cause, exc_info=not isinstance(error, stripe.StripeError)
    )
    pause = min(FIRST_PAUSE * 2 ** min(payer.errors, 10), LONGEST_PAUSE)
    payer.change(due_at=now + pause, errors=payer.errors + 1, error=cause[:200])


def describe(error: Exception) -> str:
    if isinstance(error, stripe.APIConnectionError):
        return "Stripe cannot be reached."
    if isinstance(error, stripe.AuthenticationError):
        return "Stripe refuses EVPARK_STRIPE_KEY."
    return f"{type(error).__name__}: {error}"
