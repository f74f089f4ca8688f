"""Once a request has been cut loose from its driver, its bill must not lead back to them."""

from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q

from core.database import locks
from payments.balances import with_balance
from payments.models import Bill, Payer, Payment, Refund, Share


def detach_old_bills(now: datetime) -> None:
    old = Bill.objects.filter(request__driver=None, payer__user__isnull=False)
    for payer_id in old.values_list("payer", flat=True).distinct():
        with locks.sole_runner(Payer.turn(payer_id)) as ours:
            if ours:
                _detach(payer_id, now)


@transaction.atomic
def _detach(payer_id: int, now: datetime) -> None:
    """Settled bills move, with their payments, to a payer who is nobody."""
    if locks.lock_rows(Payer.objects.filter(pk=payer_id))[0].news:
        return
    unfinished = Q(shares__payment__state=Payment.State.PENDING) | Q(
        shares__refunds__state=Refund.State.PENDING
    )
    old = Bill.objects.filter(payer=payer_id, request__driver=None).exclude(unfinished)
    bills = set(with_balance(old).filter(owed__lte=0).values_list("pk", flat=True))
    shares = list(Share.objects.filter(payment__payer=payer_id).values_list("payment", "bill"))
    while True:
        # A payment stays while any of its bills does, and then so do its other bills.
        staying = {payment for payment, bill in shares if bill not in bills}
        held_back = bills & {bill for payment, bill in shares if payment in staying}
        if not held_back:
            break
        bills -= held_back
    if bills:
        # Due soon, in case a correction that is not yet committed wakes the old payer.
        nobody = Payer.objects.create(due_at=now + timedelta(minutes=1))
        Bill.objects.filter(pk__in=bills).update(payer=nobody)
        Payment.objects.filter(shares__bill__in=bills).update(payer=nobody)
