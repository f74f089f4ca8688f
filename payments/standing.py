"""What follows from a failed payment: the driver is asked, we try again, and in the end requests are refused."""

from datetime import datetime, timedelta

from django.db.models import Q

from core.errors import Conflict
from payments.balances import Debt
from payments.models import Payer, Payment, Problem
from reservations.models import Booking, Request
from reservations.models.request import LIVE_STATES
from stations.models import Region, Space, Tariff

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


def is_behind(payer: Payer, debts: list[Debt], now: datetime) -> bool:
    """Whether something could be charged and is not, as when a payment was cancelled to be made anew."""
    return bool(payer.card_id and may_charge(payer, now) and debts)


def review(payer: Payer, debts: list[Debt], now: datetime) -> None:
    if not debts:
        if payer.problem:
            payer.change(problem="", retry_at=None, blocked_at=None, told="")
        return
    if not payer.card_id:
        note_problem(payer, Problem.NO_CARD, now)
    unpaid = sum(len(debt.bills) for debt in debts)
    if payer.blocked_at is None or payer.is_blocked(now):
        return
    if unpaid - _gathered(payer, since=payer.blocked_at - GRACE) >= MOST_UNPAID_STAYS:
        payer.change(blocked_at=now)


def _gathered(payer: Payer, since: datetime) -> int:
    """Small stays that were gathered into the payment that first failed count as one."""
    first_failed = (
        payer.payments.filter(state=Payment.State.FAILED, ended_at__gte=since).order_by("pk").first()
    )
    return first_failed.shares.count() - 1 if first_failed else 0


def admit(driver_id: int, region: Region, now: datetime) -> None:
    payer = Payer.objects.filter(user=driver_id).only("card_id", "blocked_at").first()
    if payer and payer.is_blocked(now):
        raise Conflict("unpaid", "A payment has failed. Pay what is owed, and then ask again.")
    if not (payer and payer.card_id) and (has_prices(region) or passes_on_bills(region)):
        raise Conflict("card_needed", "Save a payment card first.")


def require_card_unused(driver_id: int) -> None:
    """The caller holds the account's lock, under which requests are admitted, so that none can slip in."""
    booked = Booking.objects.filter(driver=driver_id, state=Booking.State.BOOKED)
    live = Request.objects.filter(driver=driver_id, state__in=LIVE_STATES)
    if booked.exists() or live.exists():
        raise Conflict("card_in_use", "The card is needed until your requests and bookings have ended.")


def passes_on_bills(region: Region) -> bool:
    """Another operator bills us for a charge that we start, and may for a reservation."""
    billed = Q(operator_starts=True) | (Q(charger_holds=True) & ~Q(operator_terms=""))
    return Space.objects.filter(billed, station__region=region, retired=False).exists()


def has_prices(region: Region) -> bool:
    priced = Q(start_fee__gt=0) | Q(growth__gt=0)
    for rate in RATES:
        priced |= Q(**{f"{rate}__gt": 0}) | Q(**{f"bands__{rate}__gt": 0})
    return Tariff.objects.filter(priced, region=region).exists()
