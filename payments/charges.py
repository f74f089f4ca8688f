"""Charging a saved card, exactly once. Callers hold the payer's turn.

A PaymentIntent is made without being confirmed, which moves no money. Its id is committed, and only then is it
confirmed. Stripe lets an intent succeed once, so after any crash it is enough to read it and carry on. That stays
true when Stripe has forgotten an idempotency key, as it may after a day. A bill enters a new payment only when
Stripe has said that the last one is cancelled.
"""

from datetime import datetime, timedelta
from uuid import uuid4

import stripe
from django.db import transaction

from payments import cards, currencies, recovery, standing
from payments.balances import Debt, chargeable_debts, owed_by_bill
from payments.models import Bill, Payer, Payment, Problem, Share
from payments.provider import api, is_missing

State = Payment.State

# How long a driver may take on their bank's page.
CONFIRM_WITHIN = timedelta(minutes=30)
# Card networks forbid trying again after these.
FINAL_DECLINES = {
    "incorrect_number",
    "invalid_account",
    "lost_card",
    "stolen_card",
    "pickup_card",
    "fraudulent",
    "expired_card",
    "revocation_of_authorization",
    "revocation_of_all_authorizations",
    "stop_payment_order",
    "transaction_not_allowed",
}


def finish_pending(payer: Payer, now: datetime) -> str | None:
    """Returns the address of the bank's page, if that is what the payment waits for."""
    payment = payer.payments.filter(state=State.PENDING).first()
    return _advance(payer, payment, now, None) if payment else None


def charge_debts(payer: Payer, now: datetime, return_url: str | None = None) -> str | None:
    """With a `return_url` the driver is present, and the address of their bank's page may be returned."""
    if payer.payments.filter(state=State.PENDING).exists():
        return None
    for debt in chargeable_debts(payer, now):
        if not payer.card_id or not (return_url or standing.may_charge(payer, now)):
            break
        payment = _record(payer, debt, now)
        bank_url = _advance(payer, payment, now, return_url)
        if payment.state in (State.PENDING, State.FAILED):
            return bank_url
    return None


@transaction.atomic
def _record(payer: Payer, debt: Debt, now: datetime) -> Payment:
    payment = payer.payments.create(
        region_id=debt.region_id, currency=debt.currency, amount=debt.amount, created_at=now
    )
    # What a card cannot be charged, such as 0.005 dinars, stays owed on the newest bill.
    left = debt.amount
    for bill_id, owed in debt.bills.items():
        if amount := min(owed, left):
            Share.objects.create(payment=payment, bill_id=bill_id, amount=amount)
            left -= amount
    return payment


def _advance(payer: Payer, payment: Payment, now: datetime, return_url: str | None) -> str | None:
    if payment.intent_id:
        intent = _retrieve(payment, payment.intent_id, now)
    elif payer.card_id and _still_owed(payment) and not recovery.adopt_earlier(payer, payment, now):
        intent = _create(payer, payment, now)
    else:
        _end(payment, State.CANCELLED, now)
        return None
    if intent is None:
        return None
    if intent.status == "requires_confirmation" and _still_wanted(payer, payment, intent):
        intent = _confirm(payer, intent, return_url)
    if intent.status == "succeeded":
        with transaction.atomic():
            _end(payment, State.PAID, now)
            if payer.problem:
                payer.change(retry_at=now)
    elif intent.status == "requires_action" and _waits_for_bank(payer, payment, intent, now):
        redirect = intent.next_action and getattr(intent.next_action, "redirect_to_url", None)
        return redirect.url if redirect else None
    elif intent.status != "processing":
        _give_up(payer, payment, intent, now)
    return None


def _waits_for_bank(payer: Payer, payment: Payment, intent: stripe.PaymentIntent, now: datetime) -> bool:
    return now < payment.created_at + CONFIRM_WITHIN and _still_wanted(payer, payment, intent)


def _still_wanted(payer: Payer, payment: Payment, intent: stripe.PaymentIntent) -> bool:
    return intent.payment_method == payer.card_id and _still_owed(payment)


def _still_owed(payment: Payment) -> bool:
    """Staff may have lowered a statement while Stripe could not be reached."""
    owed = owed_by_bill(Bill.objects.filter(shares__payment=payment))
    return all(share.amount <= owed[share.bill_id] for share in payment.shares.all())


def _retrieve(payment: Payment, intent_id: str, now: datetime) -> stripe.PaymentIntent | None:
    try:
        return api().payment_intents.retrieve(intent_id)
    except stripe.InvalidRequestError as error:
        if not is_missing(error):
            raise
    # It was made with another key. Should that key come back, `recovery` finds the intent if it was paid.
    with transaction.atomic():
        payment.intent_id = None
        payment.save(update_fields=["intent_id"])
        _end(payment, State.CANCELLED, now)
    return None


def _create(payer: Payer, payment: Payment, now: datetime) -> stripe.PaymentIntent | None:
    try:
        intent = api().payment_intents.create(
            {
                "amount": currencies.to_units(payment.amount, payment.currency),
                "currency": payment.currency.lower(),
                "customer": payer.customer_id,
                "payment_method": payer.card_id,
                "allowed_payment_method_types": ["card"],
                "description": f"EVPark payment {payment.pk}",
                "metadata": {"evpark_payment": str(payment.pk), **recovery.metadata_of(payment)},
            },
            {"idempotency_key": f"evpark-payment-{payment.key}"},
        )
    except (stripe.APIError, stripe.IdempotencyError, stripe.InvalidRequestError) as error:
        if error.code == "amount_too_small":
            _end(payment, State.TOO_SMALL, now)
            return None
        if isinstance(error, stripe.InvalidRequestError) and not cards.is_attached(payer.card_id):
            cards.drop_card(payer)
            _end(payment, State.CANCELLED, now)
            return None
        # Stripe would repeat this answer to the same key. An intent that it made anyway is never confirmed.
        payment.key = uuid4()
        payment.save(update_fields=["key"])
        raise
    payment.intent_id = intent.id
    payment.save(update_fields=["intent_id"])
    return intent


def _confirm(payer: Payer, intent: stripe.PaymentIntent, return_url: str | None) -> stripe.PaymentIntent:
    """Each call has a new idempotency key, from the library, so that a stored error is not replayed for a day."""
    try:
        return api().payment_intents.confirm(
            intent.id, {"return_url": return_url} if return_url else {"off_session": True}
        )
    except stripe.CardError:
        pass
    except stripe.InvalidRequestError as error:
        # In the first case, a call that we gave up on has got there meanwhile.
        if error.code != "payment_intent_unexpected_state":
            if cards.is_attached(payer.card_id):
                raise
            cards.drop_card(payer)
    return api().payment_intents.retrieve(intent.id)


def _give_up(payer: Payer, payment: Payment, intent: stripe.PaymentIntent, now: datetime) -> None:
    # Cancelling wipes the intent's error, so the driver's problem is stored first.
    if not payment.failure:
        _note_failure(payer, payment, intent, now)
    if intent.status != "canceled":
        # If the intent has just succeeded this is refused, and the next try finds it paid.
        api().payment_intents.cancel(intent.id)
    _end(payment, State.FAILED if payment.failure else State.CANCELLED, now)


@transaction.atomic
def _note_failure(payer: Payer, payment: Payment, intent: stripe.PaymentIntent, now: datetime) -> None:
    if intent.status == "requires_action" and _still_wanted(payer, payment, intent):
        code = "authentication_required"
        final = True
    elif error := getattr(intent, "last_payment_error", None):
        code = getattr(error, "decline_code", None) or getattr(error, "code", None) or error.type
        final = code in FINAL_DECLINES or getattr(error, "advice_code", None) == "do_not_try_again"
    else:
        return
    payment.failure = code[:100]
    payment.save(update_fields=["failure"])
    if "authentication" in code:
        standing.note_problem(payer, Problem.AUTHENTICATION, now)
    else:
        standing.note_problem(payer, Problem.DECLINED, now, retry=not final)


def _end(payment: Payment, state: Payment.State, now: datetime) -> None:
    payment.state = state
    payment.ended_at = now
    payment.save(update_fields=["state", "ended_at"])
