"""What is paid and what is owed. It is always worked out from the rows, and never counted up or down."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from django.db.models import F, Max, OuterRef, QuerySet, Subquery, Sum
from django.db.models.functions import Coalesce

from payments import currencies
from payments.models import Bill, Payer, Payment, Refund, Share
from stations.terms import ZERO

# After this, an amount that was too small is worth another try, since rates of exchange move.
MINIMUM_HOLDS_FOR = timedelta(days=30)


def _sum_by(rows: QuerySet[Any], owner: str) -> Coalesce:
    own = rows.filter(**{owner: OuterRef("pk")}).order_by().values(owner)
    return Coalesce(Subquery(own.annotate(sum=Sum("amount")).values("sum")), ZERO)


def with_balance(bills: QuerySet[Bill]) -> QuerySet[Any]:
    """Adds `total`, `paid`, `refunded` and `owed`. Less than nothing is owed if a refund is due."""
    return bills.annotate(
        total=F("request__total"),
        paid=_sum_by(Share.objects.filter(payment__state=Payment.State.PAID), "bill"),
        refunded=_sum_by(Refund.objects.filter(state__in=Refund.RETURNED), "share__bill"),
        owed=F("total") - F("paid") + F("refunded"),
    )


def with_rest(shares: QuerySet[Share]) -> QuerySet[Any]:
    """Adds `rest`, the part that has not been refunded."""
    return shares.annotate(
        rest=F("amount") - _sum_by(Refund.objects.filter(state__in=Refund.RETURNED), "share")
    )


def owed_by_bill(bills: QuerySet[Bill]) -> dict[int, Decimal]:
    return dict(with_balance(bills).values_list("pk", "owed"))


@dataclass
class Debt:
    """What one payment can gather: a payer's unpaid bills of one region, oldest first."""

    region_id: int
    currency: str
    bills: dict[int, Decimal]

    @property
    def amount(self) -> Decimal:
        return currencies.payable(sum(self.bills.values(), ZERO), self.currency)


def debts_in(bills: Iterable[Any]) -> list[Debt]:
    grouped: dict[tuple[int, str], dict[int, Decimal]] = defaultdict(dict)
    for bill in bills:
        grouped[bill.region_id, bill.currency][bill.pk] = bill.owed
    return [Debt(region_id, currency, owed) for (region_id, currency), owed in grouped.items()]


def chargeable_debts(payer: Payer, now: datetime) -> list[Debt]:
    """Those that have reached Stripe's minimum. The rest wait for the driver's next stay."""
    debts = debts_in(with_balance(payer.bills.order_by("pk")).filter(owed__gt=0))
    if not debts:
        return []
    least = minimums({debt.currency for debt in debts}, now)
    return [debt for debt in debts if debt.amount >= least[debt.currency]]


def minimums(wanted: Collection[str], now: datetime) -> dict[str, Decimal]:
    """Stripe's minimum is in the currency of the operator's bank account, so a refusal can teach a higher one."""
    refused = Payment.objects.filter(
        state=Payment.State.TOO_SMALL, currency__in=wanted, created_at__gt=now - MINIMUM_HOLDS_FOR
    )
    largest = dict(refused.values_list("currency").annotate(Max("amount")))
    return {
        currency: max(
            currencies.listed_minimum(currency), largest.get(currency, ZERO) + currencies.step(currency)
        )
        for currency in wanted
    }
