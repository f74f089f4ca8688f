"""Immediate allocation on the live system: between decisions, for new drivers and for spaces that come free."""

import time
from collections import Counter
from collections.abc import Collection
from contextlib import AbstractContextManager
from datetime import datetime

from django.db.models import QuerySet

from allocation.borders import pass_to_neighbours
from allocation.commit import commit
from allocation.explaining import explain
from allocation.immediate import allocate_at_once
from allocation.models import Decision
from allocation.participants import Participants
from allocation.records import finish_decision, new_decision
from core.database import locks
from core.database.compiled import compiled
from reservations.actions.booking_reviews import review_bookings_beside
from reservations.availability import free_in, free_spaces
from reservations.models import Request
from reservations.options.assessment import NO_PAIRS
from reservations.snapshots import take_snapshot
from stations.models import Region, Space

# An immediate allocation that lost its space or driver to another tries this often in all.
ATTEMPTS = 3


def committing(region: Region) -> AbstractContextManager[None]:
    """A region's allocations commit one at a time, so that none can miss a driver whom another has put in line."""
    return locks.in_turn(f"allocation:{region.pk}")


def allocate_immediately(region: Region, space_ids: Collection[int], now: datetime) -> Decision | None:
    """Serve displaced drivers, answer new ones, and give out these spaces. None if nobody was served."""
    review_bookings_beside(space_ids, now=now)
    return _allocate(region, space_ids, now, periodic=False)


def serve_first(region: Region, now: datetime) -> None:
    """Ahead of a periodic decision: the displaced, and any line that a lost message has left beside a free space."""
    owed = _free_beside_lines(region.pk, now)
    if owed or _displaced(region.pk):
        _allocate(region, owed, now, periodic=True)


def _allocate(
    region: Region, space_ids: Collection[int], now: datetime, *, periodic: bool
) -> Decision | None:
    decision = None
    # Whoever asks while this waits its turn is answered together with all the others.
    with committing(region):
        for _ in range(ATTEMPTS):
            latest = _attempt(region, space_ids, now, periodic)
            decision = latest or decision
            if latest is None or not latest.dropped:
                break
    return decision


def _attempt(region: Region, space_ids: Collection[int], now: datetime, periodic: bool) -> Decision | None:
    started = time.perf_counter()
    participants = Participants(region, space_ids, now, periodic=periodic)
    if (snapshot := participants.snapshot()) is None:
        return None
    if pass_to_neighbours(snapshot, participants.asking, now):
        return _attempt(region, space_ids, now, periodic)
    outcome = allocate_at_once(snapshot.scene, Counter(snapshot.resource_of[pk] for pk in participants.freed))
    decision = new_decision(Decision.Kind.IMMEDIATE, snapshot, outcome)
    served = set(commit(snapshot, outcome, decision, now).driver.tolist())
    finish_decision(decision, started)
    if not decision.dropped:
        left = [r for i, r in enumerate(snapshot.requests) if r.pk in participants.asking and i not in served]
        # A place in line is an answer. Any suggestion that goes with it can wait for the next decision.
        _explain_afresh(region, [request for request in left if request.waiting_code == "next_decision"], now)
    return decision if decision.pk else None


def _explain_afresh(region: Region, requests: list[Request], now: datetime) -> None:
    """Among all the region's free spaces, since the reason may be one beyond the driver's limits."""
    if requests:
        explain(take_snapshot(region, requests, {}, free_in(region.pk, now), now), NO_PAIRS, now)


@compiled
def _free_beside_lines(region_id: int, now: datetime) -> QuerySet[Space, int]:
    waiting = Request.objects.filter(region=region_id, state=Request.State.WAITING)
    return free_spaces(now).filter(station__in=waiting.values("line_station")).values_list("pk", flat=True)


@compiled
def _displaced(region_id: int) -> QuerySet[Request, int]:
    waiting = Request.objects.filter(region=region_id, state=Request.State.WAITING)
    return waiting.filter(displaced=True).values_list("pk", flat=True)[:1]
