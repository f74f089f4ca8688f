"""The periodic decision on the live system: read a snapshot, plan with no rows locked, commit what still holds."""

import gc
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial

import numpy as np
from django.db.models import Exists, OuterRef

from allocation.answering import committing, serve_first
from allocation.borders import pass_to_neighbours
from allocation.commit import commit
from allocation.explaining import explain
from allocation.models import Decision
from allocation.outcome import Outcome
from allocation.planning import plan_decision
from allocation.records import finish_decision, new_decision
from core.database import locks
from reservations.availability import free_in, usable_in
from reservations.models import Hold, Request
from reservations.options.parties import WAITING
from reservations.snapshots import Snapshot, take_snapshot
from stations.models import Region

State = Request.State

# The solver's share of τ, and its least and most in seconds. The rest is for reading, committing and publishing.
SOLVE_SHARE = 1 / 8
MIN_SOLVE_S = 0.4
MAX_SOLVE_S = 10
SOLVER_NICENESS = 10


def run_decision(
    region: Region, now: datetime, *, work: int | None = None, polite: bool = False
) -> Decision | None:
    """None if another decision is running in the region.

    With a budget of `work` in place of time the result repeats exactly, and the clock stands still at `now`.
    A `polite` one solves at low priority.
    """
    started = time.perf_counter()
    with locks.sole_runner(f"decision:{region.pk}") as alone, _collector_paused():
        if not alone:
            return None
        serve_first(region, now)
        snapshot = _snapshot(region, now)
        time_limit = (
            None if work is not None else min(max(region.tau_s * SOLVE_SHARE, MIN_SOLVE_S), MAX_SOLVE_S)
        )
        # Read now, since the solver's thread must not take a connection to the database.
        if region.lines and (snapshot.scene.holds == WAITING).any():
            snapshot.scene.outlook.prepare(range(len(snapshot.scene.resources)))
        plan = partial(plan_decision, snapshot.scene, time_limit=time_limit, work=work)
        outcome = _giving_way(plan) if polite else plan()
        decision = new_decision(Decision.Kind.PERIODIC, snapshot, outcome)
        # An offer's time runs from when it is made, not from when the solve began.
        later = now + timedelta(seconds=0 if work is not None else time.perf_counter() - started)
        with committing(region):
            committed = commit(snapshot, outcome, decision, later)
        unserved = np.setdiff1d(np.flatnonzero(snapshot.scene.holds == WAITING), committed.driver)
        pass_to_neighbours(snapshot, {snapshot.requests[i].pk for i in unserved}, later)
        explain(snapshot, committed, later)
        return finish_decision(decision, started)


def _giving_way(plan: Callable[[], Outcome]) -> Outcome:
    """A solve takes whatever time it is given, and no answer to a driver should wait for it.

    A commit must not be slowed, since others wait for its locks. Only on Linux has a thread its own priority.
    """
    if sys.platform != "linux":
        return plan()
    with ThreadPoolExecutor(1, "solver", os.nice, (SOLVER_NICENESS,)) as thread:
        return thread.submit(plan).result()


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A city's decision builds a million objects that live until it ends. Scanning them takes a third of its time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _snapshot(region: Region, now: datetime) -> Snapshot:
    """A request with an open offer sits out. So does one that changed between the reads here."""
    live = Hold.objects.live()
    has_offer = Exists(live.filter(request=OuterRef("pk"), state=Hold.State.OFFERED))
    active = Request.objects.filter(~has_offer, region=region, state__in=[State.WAITING, State.RESERVED])
    requests = sorted(active, key=lambda request: request.turn)
    reserved = live.filter(region=region, state=Hold.State.RESERVED).only("request", "space", "terms", "near")
    held = {hold.request_id: hold for hold in reserved}
    requests = [request for request in requests if (request.state == State.RESERVED) == (request.pk in held)]
    reservations = {request.pk: held[request.pk] for request in requests if request.pk in held}
    space_ids = (usable_in if region.lines else free_in)(region.pk, now) if requests else []
    return take_snapshot(region, requests, reservations, space_ids, now)
