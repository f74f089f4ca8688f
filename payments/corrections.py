"""A refund that does not follow from a correction needs one, or the money would be owed and charged again."""

from decimal import ROUND_DOWN

from payments.balances import with_balance
from payments.models import Bill, Refund
from reservations import actions
from stations import money
from stations.terms import ZERO


def refund_and_correct(refund: Refund) -> None:
    """Saves the refund. The caller holds the lock of its request."""
    bill = with_balance(Bill.objects.filter(pk=refund.share.bill_id)).get()
    refund.save()
    already_due = max(-bill.owed, ZERO)
    total = money.rounded(max(bill.total + already_due - refund.amount, ZERO), bill.currency, ROUND_DOWN)
    if total < bill.total:
        actions.correct_statement(bill.pk, total, refund.reason, now=refund.created_at, actor=refund.actor)
