from datetime import datetime
from typing import Any

from django.conf import settings
from django.db.models.signals import pre_delete
from django.dispatch import receiver
from django.utils import timezone

from accounts.models import User
from accounts.signals import closing_account, exporting
from core.errors import Conflict
from payments import audit, overview, standing
from payments.models import Bill, Payer
from reservations.audit.breaches import Breach, Rule
from reservations.models import Request
from reservations.signals import admitting, auditing_books, describing_payment, statement_issued
from stations.models import Region


@receiver(admitting)
def require_good_standing(driver_id: int, region: Region, now: datetime, **_: Any) -> None:
    if settings.STRIPE_KEY:
        standing.admit(driver_id, region, now)


@receiver(statement_issued)
def record_bill(request: Request, now: datetime, **_: Any) -> None:
    """In the statement's own transaction, so that neither can exist without the other."""
    assert request.statement is not None
    if request.statement["corrections"]:
        Payer.objects.filter(bills=request.pk).wake(now)
    elif settings.STRIPE_KEY and request.driver_id and not request.guest:
        payer, _made = Payer.objects.get_or_create(user_id=request.driver_id)
        currency = request.statement["currency"]
        Bill.objects.create(request=request, payer=payer, region_id=request.region_id, currency=currency)
        Payer.objects.filter(pk=payer.pk).wake(now)


@receiver(closing_account)
def require_no_debt(user: User, **_: Any) -> None:
    """Or signing up again would be a way round paying."""
    if not settings.STRIPE_KEY or not (payer := Payer.objects.filter(user=user).first()):
        return
    if payer.problem:
        raise Conflict("unpaid", "Pay what is owed first, or ask the operator to waive it.")
    if payer.card_id:
        # Deleting would stop the bill of a car that is still parked, and drop a reservation's fee.
        standing.require_card_unused(user.pk)


@receiver(pre_delete, sender=User)
def forget_customer(instance: User, **_: Any) -> None:
    """The worker charges what is still owed, and then has Stripe delete the customer and their card."""
    Payer.objects.filter(user=instance).wake(timezone.now())


@receiver(exporting)
def export_payments(user: User, **_: Any) -> dict[str, Any]:
    if payer := Payer.objects.filter(user=user).first():
        return {"payment_card": payer.card, "payments": overview.shown_bills(overview.bills_of(user.pk))}
    return {}


@receiver(describing_payment)
def describe_payment(request: Request, **_: Any) -> str | None:
    return overview.receipt_note(request.pk)


@receiver(auditing_books)
def audit_payments(**_: Any) -> list[Breach]:
    return [Breach(Rule.BOOKS, found) for found in audit.disagreements()]
