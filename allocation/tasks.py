from contextlib import suppress
from datetime import datetime, timedelta

from celery import shared_task
from django.utils import timezone

from core.database import locks
from reservations import deadlines, heartbeats
from reservations.due import regions
from stations.coverage import region_by_id
from stations.models import Region


def claim_due_regions(now: datetime) -> list[Region]:
    """Moving `next_decision_at` is the claim, so a second beat finds nothing. Missed decisions are not replayed."""
    claimed = []
    for region in regions():
        tau = timedelta(seconds=region.tau_s)
        due = region.next_decision_at
        if due and due > now:
            continue
        following = due + tau if due and due + tau > now else now + tau
        if Region.objects.filter(pk=region.pk, next_decision_at=due).update(next_decision_at=following):
            claimed.append(region)
    return claimed


@shared_task
def tick() -> None:
    """Beat sends this every second."""
    for region in claim_due_regions(timezone.now()):
        decide.apply_async((region.pk,), expires=max(region.tau_s, 2))
    with locks.sole_runner("sweep") as alone:
        if alone:
            now = timezone.now()
            heartbeats.record("sweep", now, returned=heartbeats.services_restarted())
            deadlines.sweep(now, heartbeats.platform_status(now))


@shared_task
def decide(region_id: int) -> None:
    from allocation.decisions import run_decision

    for region in Region.objects.filter(pk=region_id):
        run_decision(region, timezone.now(), polite=True)


@shared_task
def allocate(region_id: int, space_ids: list[int]) -> None:
    from allocation.answering import allocate_immediately

    with suppress(Region.DoesNotExist):
        allocate_immediately(region_by_id(region_id), space_ids, timezone.now())
