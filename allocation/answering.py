"""Immediate allocation on the live system: between decisions, for new drivers and for spaces that come free."""

import time
from collections import Counter
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from django.db.models import QuerySet

from allocation.borders import pass_to_neighbours
from allocation.commit import commit
from allocation.explaining import explain
from allocation.immediate import allocate_at_once, may_be_served
from allocation.models import Decision
from allocation.records import finish_decision, new_decision
from core.database import locks
from core.database.compiled import compiled
from reservations import positions, queries
from reservations.availability import free_among, free_in
from reservations.models import Request
from reservations.nearby import SpaceMap
from reservations.options import Driver, feasible_options
from reservations.options.assessment import NO_PAIRS
from reservations.snapshots import Snapshot, rules_of, take_snapshot
from stations.geo import Point
from stations.models import Region

# An immediate allocation that lost its space or driver to another tries this often in all.
ATTEMPTS = 3
# New drivers are answered together, but no more than this at once. Each has queued a task, so none is forgotten.
BATCH = 50


class Waiting(NamedTuple):
    """As much of a waiting request as the first cut needs."""

    pk: int
    displaced: bool
    waiting_code: str
    near: str
    max_distance_m: float | None
    station_id: int | None
    lat: float
    lon: float
    destination_lat: float | None
    destination_lon: float | None
    paused_until: datetime | None

    def is_paused(self, now: datetime) -> bool:
        return self.paused_until is not None and self.paused_until > now


def allocate_immediately(region: Region, space_ids: Collection[int], now: datetime) -> Decision | None:
    """Serve displaced drivers, answer new ones, and give out these spaces. None if nobody was served."""
    return _allocate(region, space_ids, now, periodic=False)


def serve_displaced(region: Region, now: datetime) -> None:
    """Ahead of a periodic decision, which also ends the pause after an unanswered offer."""
    if _displaced(region.pk):
        _allocate(region, (), now, periodic=True)


def _allocate(
    region: Region, space_ids: Collection[int], now: datetime, *, periodic: bool
) -> Decision | None:
    decision = None
    # One at a time in a region. Whoever asks meanwhile is answered by the next, together with all the others.
    with locks.in_turn(f"immediate:{region.pk}"):
        for _ in range(ATTEMPTS):
            decision = _attempt(region, space_ids, now, periodic) or decision
            if decision is None or not decision.dropped:
                break
    return decision


def _attempt(region: Region, space_ids: Collection[int], now: datetime, periodic: bool) -> Decision | None:
    started = time.perf_counter()
    waiting = [row for row in map(Waiting._make, _waiting(region.pk)) if periodic or not row.is_paused(now)]
    freed = (
        {pk: Point(lat, lon) for pk, lat, lon in free_among(space_ids, now)} if waiting and space_ids else {}
    )
    new = [row.pk for row in waiting if row.waiting_code == "next_decision" and not row.displaced]
    asking = {row.pk for row in waiting if row.displaced}
    if not (periodic or rules_of(region).paper_only):
        asking.update(new[:BATCH])
    if not (asking or freed):
        return None

    later = set(new[BATCH:])
    snapshot = _snapshot(region, [row for row in waiting if row.pk not in later], asking, freed, now)
    if snapshot is None:
        return None
    if pass_to_neighbours(snapshot, asking, now):
        return _attempt(region, space_ids, now, periodic)
    fresh = Counter(snapshot.resource_of[pk] for pk in freed)
    outcome = allocate_at_once(snapshot.scene, fresh)
    decision = None
    committed = NO_PAIRS
    if len(outcome.given):
        decision = new_decision(Decision.Kind.IMMEDIATE, snapshot, outcome)
        committed = commit(snapshot, outcome, decision, now)
        finish_decision(decision, started)
    if not (decision and decision.dropped):
        served = set(committed.driver.tolist())
        left = [r for i, r in enumerate(snapshot.requests) if r.pk in asking and i not in served]
        _explain_afresh(region, [request for request in left if request.waiting_code == "next_decision"], now)
    return decision


def _snapshot(
    region: Region, waiting: Sequence[Waiting], asking: set[int], freed: dict[int, Point], now: datetime
) -> Snapshot | None:
    """Those who are `asking` with the spaces near them, the freed spaces, and every rival for either."""
    rules = rules_of(region)
    outlines = _outlines(waiting)
    askers = [outline for row, outline in zip(waiting, outlines, strict=True) if row.pk in asking]

    def read(space_ids: list[int], free: list[Point]) -> Snapshot | None:
        rivals = may_be_served(outlines, np.array([*free, *freed.values()]), rules)
        chosen = asking | {waiting[i].pk for i in rivals}
        requests = [r for r in queries.requests(chosen) if _still_waits(r, region)] if chosen else []
        requests.sort(key=lambda request: request.pk)
        return take_snapshot(region, requests, {}, [*space_ids, *freed], now) if requests else None

    if not askers:
        return read([], [])
    spaces = SpaceMap(region.pk, now)
    near = spaces.near(askers, rules)
    snapshot = read(spaces.ids[near].tolist(), spaces.points[near & spaces.free].tolist())
    if snapshot and _lacks_options(snapshot, asking):
        # The nearest stations may all have the wrong plug or price.
        wider = spaces.near(askers, rules, every_free=True)
        if (wider & ~near).any():
            return read(spaces.ids[wider].tolist(), spaces.points[wider & spaces.free].tolist())
    return snapshot


def _lacks_options(snapshot: Snapshot, asking: set[int]) -> bool:
    drivers = np.flatnonzero([request.pk in asking for request in snapshot.requests])
    return bool(np.setdiff1d(drivers, feasible_options(snapshot.scene, drivers).driver).size)


def _outlines(waiting: Sequence[Waiting]) -> list[Driver]:
    fixes = positions.latest([row.pk for row in waiting])
    return [
        Driver(
            position=fixes[row.pk].point if row.pk in fixes else Point(row.lat, row.lon),
            destination=None
            if row.destination_lat is None
            else Point(row.destination_lat, row.destination_lon or 0),
            near_destination=row.near == Request.Near.DESTINATION,
            max_distance_m=row.max_distance_m,
            station=row.station_id,
            displaced=row.displaced,
        )
        for row in waiting
    ]


def _still_waits(request: Request, region: Region) -> bool:
    return request.state == Request.State.WAITING and request.region_id == region.pk


def _explain_afresh(region: Region, requests: list[Request], now: datetime) -> None:
    """Among all the region's free spaces, since the reason may be one beyond the driver's limits."""
    if requests:
        snapshot = take_snapshot(region, requests, {}, free_in(region.pk, now), now)
        explain(snapshot, NO_PAIRS, now)


@compiled
def _waiting(region_id: int) -> QuerySet[Request, Any]:
    waiting = Request.objects.filter(region=region_id, state=Request.State.WAITING)
    return waiting.order_by("pk").values_list(*Waiting._fields)


@compiled
def _displaced(region_id: int) -> QuerySet[Request, int]:
    waiting = Request.objects.filter(region=region_id, state=Request.State.WAITING)
    return waiting.filter(displaced=True).values_list("pk", flat=True)[:1]
