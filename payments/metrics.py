"""What an operator should watch. Each is normally zero, or close to it."""

from datetime import datetime

from django.db.models import Count, Min, Q

from payments.models import Payer, Payment, Refund


def troubles(now: datetime) -> dict[str, int]:
    drivers = Q(user__isnull=False)
    payers = Payer.objects.filter(~Q(problem="") | Q(errors__gt=0)).aggregate(
        failing=Count("pk", filter=drivers & ~Q(problem="")),
        blocked=Count("pk", filter=drivers & Q(blocked_at__lte=now)),
        stuck=Count("pk", filter=Q(errors__gt=0)),
    )
    disputed = Payment.objects.filter(dispute__in=[Payment.Dispute.INQUIRY, Payment.Dispute.OPEN])
    return payers | {
        "failed_refund": Refund.objects.filter(state=Refund.State.FAILED).count(),
        "dispute": disputed.count(),
    }


def delay_s(now: datetime) -> float:
    """How long the payer who has been due for longest has waited for a worker."""
    oldest = Payer.objects.filter(due_at__lte=now).aggregate(at=Min("due_at"))["at"]
    return (now - oldest).total_seconds() if oldest else 0
