"""What follows from a failed payment: the driver is asked, we try again, and in the end requests are refused."""

from datetime import datetime, timedelta

from django.db.models import Q

from core.errors import Conflict
from payments.balances import chargeable_debts
from payments.models import Payer, Payment, Problem
from stations.models import Region, Tariff

GRACE = timedelta(days=3)
RETRY_AFTER = timedelta(days=1)
MOST_UNPAID_STAYS = 3
RATES = ("per_kwh", "per_minute", "per_reserved_minute", "per_overstay_minute")


def note_problem(payer: Payer, problem: Problem, now: datetime, *, retry: bool = False) -> None:
    """The grace counts from the first failure, whatever has failed since."""
    blocked_at = payer.blocked_at or now + GRACE
    retry_at = now + RETRY_AFTER if retry and now + RETRY_AFTER < blocked_at else None
    payer.change(problem=problem, blocked_at=blocked_at, retry_at=retry_at)


def may_charge(payer: Payer, now: datetime) -> bool:
    return not payer.problem or (payer.retry_at is not None and payer.retry_at <= now)


def is_behind(payer: Payer, now: datetime) -> bool:
    """Whether something could be charged and is not, as when a payment was cancelled to be made anew."""
    return bool(payer.card_id and may_charge(payer, now) and chargeable_debts(payer, now))


def review(payer: Payer, now: datetime) -> None:
    debts = chargeable_debts(payer, now)
    if not debts:
        if payer.problem:
            payer.change(problem="", retry_at=None, blocked_at=None, told="")
        return
    if not payer.card_id:
        note_problem(payer, Problem.NO_CARD, now)
    unpaid = sum(len(debt.bills) for debt in debts)
    if payer.problem and not payer.is_blocked(now) and unpaid - _gathered(payer) >= MOST_UNPAID_STAYS:
        payer.change(blocked_at=now)


def _gathered(payer: Payer) -> int:
    """Small stays that were gathered into the payment that first failed count as one."""
    ended = payer.payments.order_by("pk")
    last_paid = ended.filter(state=Payment.State.PAID).values_list("pk", flat=True).last() or 0
    first_failed = ended.filter(state=Payment.State.FAILED, pk__gt=last_paid).first()
    return first_failed.shares.count() - 1 if first_failed else 0


def admit(driver_id: int, region: Region, now: datetime) -> None:
    payer = Payer.objects.filter(user=driver_id).only("card_id", "blocked_at").first()
    if payer and payer.is_blocked(now):
        raise Conflict("unpaid", "A payment has failed. Pay what is owed, and then ask again.")
    if not (payer and payer.card_id) and has_prices(region):
        raise Conflict("card_needed", "Save a payment card first.")


def has_prices(region: Region) -> bool:
    priced = Q(start_fee__gt=0) | Q(growth__gt=0)
    for rate in RATES:
        priced |= Q(**{f"{rate}__gt": 0}) | Q(**{f"bands__{rate}__gt": 0})
    return Tariff.objects.filter(priced, region=region).exists()
