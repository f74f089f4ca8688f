"""Decisions on the live system: read a snapshot, plan with no rows locked, commit what still holds."""

import gc
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
from django.db.models import Exists, OuterRef, Q, QuerySet

from allocation.commit import commit
from allocation.immediate import allocate_at_once, may_be_served
from allocation.models import Decision
from allocation.planning import Outcome, plan_decision
from core.database import locks
from core.database.compiled import compiled
from core.database.writes import update_all
from reservations import positions, queries
from reservations.actions.allocating import Explanation, explain_waits
from reservations.availability import free_among, free_spaces
from reservations.models import Hold, Request
from reservations.options import Assessment, Driver, explain_waiting
from reservations.options.parties import WAITING
from reservations.snapshots import Snapshot, rules_of, take_snapshot
from stations.geo import Point, gaps_m
from stations.models import Region, Space

State = Request.State

# The solver's share of τ, and its least and most in seconds. The rest is for reading, committing and publishing.
SOLVE_SHARE = 1 / 8
MIN_SOLVE_S = 0.4
MAX_SOLVE_S = 10
# How near their destination a driver with no space counts as wandering, where the approach radius is smaller.
WANDERING_M = 50
# An immediate allocation that lost its space or driver to another tries this often in all.
ATTEMPTS = 3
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
        _allocate(region, list(_waiting(region.pk).filter(displaced=True)), (), now)
        snapshot = _snapshot(region, now)
        time_limit = (
            None if work is not None else min(max(region.tau_s * SOLVE_SHARE, MIN_SOLVE_S), MAX_SOLVE_S)
        )
        plan = partial(plan_decision, snapshot.scene, time_limit=time_limit, work=work)
        outcome = _giving_way(plan) if polite else plan()
        decision = _decision(Decision.Kind.PERIODIC, snapshot, outcome)
        # An offer's time runs from when it is made, not from when the solve began.
        later = now + timedelta(seconds=0 if work is not None else time.perf_counter() - started)
        _explain(snapshot, commit(snapshot, outcome, decision, later), later)
        return _finish(decision, started)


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


def allocate_immediately(region: Region, space_ids: Collection[int], now: datetime) -> Decision | None:
    """Serve displaced drivers, and give these spaces to urgent ones. None if there was nobody to serve."""
    decision = None
    for _ in range(ATTEMPTS):
        freed = {pk: Point(lat, lon) for pk, lat, lon in free_among(space_ids, now)}
        decision = _allocate(
            region, _displaced_or_urgent(region, set(freed.values()), now), freed.keys(), now
        )
        if decision is None or not decision.dropped:
            break
    return decision


def _waiting(region_id: int) -> QuerySet[Request]:
    return Request.objects.filter(region=region_id, state=State.WAITING).order_by("pk")


def _displaced_or_urgent(region: Region, freed: set[Point], now: datetime) -> list[Request]:
    """A cheap first cut, so that a departure does not read every waiting request whole."""
    rows = _ready(region.pk, now)
    fixes = positions.latest([row.pk for row in rows] if freed else [])
    outlines = [
        Driver(
            position=fixes[row.pk].point if row.pk in fixes else Point(row.lat, row.lon),
            destination=None
            if row.destination_lat is None
            else Point(row.destination_lat, row.destination_lon),
            near_destination=row.near == Request.Near.DESTINATION,
            max_distance_m=row.max_distance_m,
            displaced=row.displaced,
        )
        for row in rows
    ]
    chosen = [rows[i].pk for i in may_be_served(outlines, list(freed), rules_of(region))]
    requests = queries.requests(chosen) if chosen else []
    still = [
        r for r in requests if r.state == State.WAITING and not (r.paused_until and r.paused_until > now)
    ]
    return sorted(still, key=lambda request: request.pk)


@compiled
def _ready(region_id: int, now: datetime) -> QuerySet[Request, Any]:
    ready = _waiting(region_id).filter(Q(paused_until=None) | Q(paused_until__lte=now))
    places = ("lat", "lon", "destination_lat", "destination_lon")
    return ready.values_list("pk", "displaced", "near", "max_distance_m", *places, named=True)


def _allocate(
    region: Region, requests: list[Request], space_ids: Collection[int], now: datetime
) -> Decision | None:
    """The spaces were free a moment ago."""
    if not requests:
        return None
    started = time.perf_counter()
    free = _free_in(region.pk, now) if any(request.displaced for request in requests) else space_ids
    snapshot = take_snapshot(region, requests, {}, free, now)
    freed = Counter(snapshot.resource_of[pk] for pk in space_ids if pk in snapshot.resource_of)
    outcome = allocate_at_once(snapshot.scene, freed)
    if not len(outcome.given):
        return None
    decision = _decision(Decision.Kind.IMMEDIATE, snapshot, outcome)
    commit(snapshot, outcome, decision, now)
    return _finish(decision, started)


def _snapshot(region: Region, now: datetime) -> Snapshot:
    """A request with an open offer sits out. So does one that changed between the reads here."""
    live = Hold.objects.live()
    has_offer = Exists(live.filter(request=OuterRef("pk"), state=Hold.State.OFFERED))
    active = Request.objects.filter(~has_offer, region=region, state__in=[State.WAITING, State.RESERVED])
    requests = list(active.order_by("pk"))
    reserved = live.filter(region=region, state=Hold.State.RESERVED).only("request", "space", "terms", "near")
    held = {hold.request_id: hold for hold in reserved}
    requests = [request for request in requests if (request.state == State.RESERVED) == (request.pk in held)]
    reservations = {request.pk: held[request.pk] for request in requests if request.pk in held}
    return take_snapshot(region, requests, reservations, _free_in(region.pk, now) if requests else [], now)


@compiled
def _free_in(region_id: int, now: datetime) -> QuerySet[Space, int]:
    return free_spaces(now).filter(station__region=region_id).values_list("pk", flat=True)


def _decision(kind: Decision.Kind, snapshot: Snapshot, outcome: Outcome) -> Decision:
    scene = snapshot.scene
    waiting = int((scene.holds == WAITING).sum())
    decision = Decision(
        region=snapshot.region,
        kind=kind,
        at=scene.now,
        waiting=waiting,
        reserved=len(scene.drivers) - waiting,
        resources=len(scene.resources),
        options=len(outcome.options),
        solve_s=outcome.solve_s,
    )
    if plan := outcome.plan:
        decision.objective = plan.objective
        decision.bound = plan.bound
        decision.optimal = plan.optimal
    return decision


def _finish(decision: Decision, started: float) -> Decision:
    decision.duration_s = time.perf_counter() - started
    update_all([decision], ["duration_s"])
    return decision


def _explain(snapshot: Snapshot, committed: Assessment, now: datetime) -> None:
    """Tell those left waiting why. Only a request whose reason has changed is written."""
    scene = snapshot.scene
    unserved = np.setdiff1d(np.flatnonzero(scene.holds == WAITING), committed.driver)
    if not unserved.size:
        return
    free = _free_in(snapshot.region.pk, now)
    resources = np.array(
        sorted({snapshot.resource_of[pk] for pk in free if pk in snapshot.resource_of}), dtype=np.intp
    )
    there = gaps_m(scene.position_xyz, scene.destination_xyz) <= max(
        WANDERING_M, scene.rules.approach_radius_m
    )
    news = {}
    for i, reason in explain_waiting(scene, unserved, resources).items():
        request = snapshot.requests[i]
        wandered = request.wandered or bool(there[i] and scene.has_destination[i])
        if (*reason, wandered) != (request.waiting_code, request.suggestion, request.wandered):
            news[request.pk] = Explanation(request.version, *reason, wandered)
    if news:
        explain_waits(news, now=now)
