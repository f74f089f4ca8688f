"""What staff do to payments. The worker then tells Stripe."""

from datetime import datetime

from django.db import transaction

from core.database import locks
from core.errors import Conflict
from payments import currencies
from payments.balances import with_rest
from payments.corrections import refund_and_correct
from payments.models import Payer, Payment, Refund
from reservations.models import Request


def refund_payment(payment: Payment, reason: str, *, now: datetime, actor: str) -> None:
    """Pays back all that is left of the payment, and lowers its statements to match."""
    # The turn keeps the worker from recording a refund of its own at the same time.
    with locks.in_turn(Payer.turn(payment.payer_id)), transaction.atomic():
        payment.refresh_from_db()
        if not payment.refundable:
            raise Conflict("not_refundable", f"{payment} is not paid, or is disputed.")
        locks.lock_rows(Request.objects.filter(pk__in=payment.shares.values("bill")))
        shares = [
            (share, amount)
            for share in with_rest(payment.shares.all())
            if (amount := currencies.payable(share.rest, payment.currency))
        ]
        if not shares:
            raise Conflict("no_change", f"Nothing of {payment} is left to refund.")
        Refund.objects.filter(share__payment=payment, state=Refund.State.FAILED).update(
            state=Refund.State.REPLACED
        )
        for share, amount in shares:
            refund_and_correct(
                Refund(share=share, amount=amount, actor=actor[:100], reason=reason, created_at=now)
            )
        Payer.objects.filter(pk=payment.payer_id).wake(now)


@transaction.atomic
def close_failed_refund(refund: Refund, reason: str, *, again: bool, now: datetime, actor: str) -> None:
    """Either the card is tried `again`, or staff have paid the driver back in another way."""
    state = Refund.State.REPLACED if again else Refund.State.OTHERWISE
    failed = Refund.objects.filter(pk=refund.pk, state=Refund.State.FAILED)
    if not failed.update(state=state, actor=actor[:100], reason=reason):
        raise Conflict("wrong_state", f"{refund} has not failed.")
    Payer.objects.filter(bills__shares=refund.share_id).wake(now)
