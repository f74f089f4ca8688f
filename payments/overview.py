"""A driver's own view of what is paid and owed."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.conf import settings
from django.db.models import F, Prefetch, Q, QuerySet, Sum
from django.utils.formats import number_format
from django.utils.translation import gettext as _

from payments import currencies
from payments.balances import minimums, with_balance, with_rest
from payments.models import Bill, Payer, Payment, Share
from stations.money import written
from stations.terms import ZERO


def overview(payer: Payer, now: datetime) -> dict[str, Any]:
    bills = with_balance(Bill.objects.filter(payer=payer.pk or 0))
    lost = with_rest(
        Share.objects.filter(payment__payer=payer.pk or 0, payment__dispute=Payment.Dispute.LOST)
    )
    taken_back = dict(lost.values_list("payment__currency").order_by().annotate(Sum("rest")))
    sums = list(
        bills.values_list("currency")
        .order_by("currency")
        .annotate(net=Sum(F("paid") - F("refunded")), open=Sum("owed", filter=Q(owed__gt=0), default=ZERO))
    )
    least = minimums([currency for currency, *_amounts in sums], now)
    return {
        "enabled": bool(settings.STRIPE_KEY),
        "card": payer.card,
        "problem": payer.problem or None,
        "blocked": payer.is_blocked(now),
        "blocked_at": payer.blocked_at,
        "retry_at": payer.retry_at,
        "balances": [
            {
                "currency": currency,
                "paid": written(paid - taken_back.get(currency, ZERO), currency),
                "owed": written(owed, currency),
                "minimum": written(least[currency], currency),
            }
            for currency, paid, owed in sums
        ],
    }


def bills_of(user_id: int) -> QuerySet[Any]:
    """Newest first, without those that never cost anything."""
    paid = Share.objects.filter(payment__state=Payment.State.PAID).select_related("payment")
    bills = Bill.objects.filter(payer__user=user_id).select_related("request")
    free = Q(total=0, request__statement__corrections=[])
    return (
        with_balance(bills)
        .exclude(free)
        .prefetch_related(Prefetch("shares", paid, "paid_shares"))
        .order_by("-pk")
    )


def shown_bills(bills: Iterable[Any]) -> list[dict[str, Any]]:
    return [
        {
            "request": bill.pk,
            "station": bill.request.statement["station"],
            "ended_at": bill.request.ended_at,
            "currency": bill.currency,
            **{
                name: written(getattr(bill, name), bill.currency)
                for name in ("total", "paid", "refunded", "owed")
            },
            "state": _state(bill),
            "payments": [
                {"amount": written(share.payment.amount, bill.currency), "at": share.payment.ended_at}
                for share in bill.paid_shares
            ],
        }
        for bill in bills
    ]


def _state(bill: Any) -> str:
    if any(not share.payment.refundable for share in bill.paid_shares):
        return "disputed"
    if bill.owed > 0:
        return "owed"
    if currencies.payable(-bill.owed, bill.currency):
        return "refund_due"
    if bill.total:
        return "paid"
    return "refunded" if bill.refunded else "waived"


def receipt_note(request_id: int) -> str | None:
    bill = with_balance(Bill.objects.filter(pk=request_id)).first()
    if bill is None:
        return None
    sentences = [
        (_("Paid by card: {amount}."), bill.paid),
        (_("Refunded: {amount}."), bill.refunded),
        (_("Still owed: {amount}."), bill.owed),
        (_("To be refunded: {amount}."), -bill.owed),
    ]
    return " ".join(
        sentence.format(amount=f"{number_format(Decimal(written(amount, bill.currency)))} {bill.currency}")
        for sentence, amount in sentences
        if amount > 0
    )
