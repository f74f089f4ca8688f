"""Saving a card on Stripe's own page, and having Stripe forget it. Callers hold the payer's turn."""

from datetime import datetime, timedelta

import stripe
from django.db import transaction
from django.utils.translation import gettext as _

from accounts.models import User
from core.database import locks
from core.errors import Conflict
from payments import standing
from payments.balances import chargeable_debts
from payments.models import Payer
from payments.provider import api, is_missing

CHECKOUT_LASTS = timedelta(hours=1)


def open_checkout(payer: Payer, email: str, return_url: str, now: datetime) -> str:
    """Returns the address of Stripe's page."""
    # With one page open at a time, a card saved in an older tab cannot be missed.
    read_checkout(payer, now, close=True)
    _name_customer(payer, email)
    consent = _(
        "EVPark may charge this card for what each of your stays and reservations costs, when it ends."
    )
    session = api().checkout.sessions.create(
        {
            "mode": "setup",
            "customer": payer.customer_id,
            "allowed_payment_method_types": ["card"],
            "custom_text": {"submit": {"message": consent}},
            "success_url": return_url,
            "cancel_url": return_url,
            "expires_at": int((now + CHECKOUT_LASTS).timestamp()),
        }
    )
    # A page whose id is lost is harmless, since nobody has been given its address.
    payer.change(checkout_id=session.id)
    assert session.url
    return session.url


def _name_customer(payer: Payer, email: str) -> None:
    """The address follows once the customer's id is stored, so one whose id is lost says nothing of anyone."""
    if payer.customer_id:
        try:
            api().customers.update(payer.customer_id, {"email": email})
            return
        except stripe.InvalidRequestError as error:
            if not is_missing(error):
                raise
            drop_card(payer)
    payer.change(customer_id=api().customers.create({"metadata": {"evpark_payer": str(payer.pk)}}).id)
    api().customers.update(payer.customer_id, {"email": email})


def read_checkout(payer: Payer, now: datetime, *, close: bool = False) -> None:
    """Take the card, if the driver has saved one. `close` ends a page that is still open."""
    if not payer.checkout_id:
        return
    try:
        session = api().checkout.sessions.retrieve(
            payer.checkout_id, {"expand": ["setup_intent.payment_method"]}
        )
    except stripe.InvalidRequestError as error:
        if not is_missing(error):
            raise
        payer.change(checkout_id="")
        return
    if session.status == "complete":
        _take_card(payer, session, now)
    elif session.status == "expired":
        payer.change(checkout_id="")
    elif close:
        api().checkout.sessions.expire(payer.checkout_id)
        payer.change(checkout_id="")


def _take_card(payer: Payer, session: stripe.checkout.Session, now: datetime) -> None:
    assert isinstance(session.setup_intent, stripe.SetupIntent)
    method = session.setup_intent.payment_method
    assert isinstance(method, stripe.PaymentMethod) and method.card
    card = method.card
    payer.change(
        checkout_id="",
        card_id=method.id,
        card={
            "brand": card.brand,
            "last4": card.last4,
            "exp_month": card.exp_month,
            "exp_year": card.exp_year,
        },
        old_card_ids=[old for old in (*payer.old_card_ids, payer.card_id) if old not in ("", method.id)],
        retry_at=now if payer.problem else None,
    )


@transaction.atomic
def remove_card(payer: Payer, now: datetime) -> None:
    assert payer.user_id
    locks.lock_rows(User.objects.filter(pk=payer.user_id))
    standing.require_card_unused(payer.user_id)
    if chargeable_debts(payer, now):
        raise Conflict("unpaid", "Pay what is owed first, or save another card.")
    drop_card(payer)


def drop_card(payer: Payer) -> None:
    if payer.card_id:
        payer.change(card_id="", card=None, old_card_ids=[*payer.old_card_ids, payer.card_id], retry_at=None)


def is_attached(card_id: str) -> bool:
    try:
        return api().payment_methods.retrieve(card_id).customer is not None
    except stripe.InvalidRequestError as error:
        if not is_missing(error):
            raise
        return False


def detach_old_cards(payer: Payer) -> None:
    for card_id in payer.old_card_ids:
        if is_attached(card_id):
            api().payment_methods.detach(card_id)
    if payer.old_card_ids:
        payer.change(old_card_ids=[])


def delete_customer(payer: Payer, now: datetime) -> None:
    """Stripe forgets the customer's cards with it, and can still refund its payments."""
    read_checkout(payer, now, close=True)
    try:
        api().customers.delete(payer.customer_id)
    except stripe.InvalidRequestError as error:
        if not is_missing(error):
            raise
    payer.change(customer_id="", card_id="", card=None, old_card_ids=[], language="")
