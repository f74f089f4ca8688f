"""A driver does not see a region's border: a request passes to a neighbour that has a better space for it."""

import math
from collections.abc import Collection
from copy import copy
from datetime import datetime
from typing import Any

import numpy as np
from django.db.models import QuerySet

from allocation.immediate import allocate_at_once
from core.database.compiled import compiled
from reservations.actions.allocating import pass_to_neighbour
from reservations.models import Request
from reservations.options import Scene, feasible_options
from reservations.options.lines import Lines, burden
from reservations.options.parties import WAITING
from reservations.options.pricing import Indices
from reservations.snapshots import Snapshot, snapshot_around
from stations.coverage import region_by_id
from stations.geo import EARTH_RADIUS_M, Floats
from stations.groups.access import in_use
from stations.models import Region, Station


def pass_to_neighbours(snapshot: Snapshot, request_ids: Collection[int], now: datetime) -> bool:
    """Of these waiting requests, pass on those that would gain. Says whether there were any."""
    scene = snapshot.scene
    drivers = np.flatnonzero([r.pk in request_ids and _may_pass(r, scene) for r in snapshot.requests])
    neighbours = _neighbours(snapshot, drivers) if drivers.size else []
    if not neighbours:
        return False
    best = (
        np.minimum(_best_burdens(scene, drivers), Lines(scene).own_burdens(drivers))[drivers]
        - scene.rules.min_gain
    )
    to_beat = {snapshot.requests[i].pk: float(each) for i, each in zip(drivers.tolist(), best, strict=True)}
    requests = [snapshot.requests[i] for i in drivers.tolist()]
    passed = False
    for region in map(region_by_id, neighbours):
        allowed = [request for request in requests if request.can_pass_to(region)]
        if served := _served_by(region, allowed, to_beat, snapshot):
            pass_to_neighbour({request.pk: request.version for request in served}, region, now=now)
            requests = [request for request in requests if request not in served]
            passed = True
    return passed


def _served_by(
    region: Region, requests: list[Request], to_beat: dict[int, float], home: Snapshot
) -> list[Request]:
    """Those whom this neighbour would give a better space now. One free space must not draw a whole line over."""
    if not requests:
        return []
    visitors = [copy(request) for request in requests]
    for visitor in visitors:
        visitor.line = None
        visitor.line_station_id = None
    theirs = snapshot_around(region, visitors, home.scene.now, with_lines=True)
    scene = theirs.scene
    limits = np.array([to_beat.get(request.pk, np.inf) for request in theirs.requests])
    if region.currency == home.region.currency:
        # Under our own ceilings, so that the two burdens can be compared.
        alike = Scene(scene.drivers, scene.resources, home.scene.rules, scene.roads, scene.now, scene.outlook)
        gains = _best_burdens(alike) < limits
    else:
        gains = np.isinf(limits)
    rows = np.flatnonzero(gains | (scene.lines != WAITING)).tolist()
    outcome = allocate_at_once(
        scene.at(scene.now, [scene.drivers[i] for i in rows], scene.free), dict(enumerate(scene.free))
    )
    served = {theirs.requests[rows[k]].pk for k in outcome.options.driver[outcome.given]}
    return [request for request in requests if request.pk in served]


def _may_pass(request: Request, scene: Scene) -> bool:
    """Not twice within one interval. Two regions with different ceilings might each prefer the other's space."""
    settled = (
        request.passed_at is None or (scene.now - request.passed_at).total_seconds() >= scene.rules.tau_s
    )
    return settled and request.station_id is None


def _best_burdens(scene: Scene, drivers: Indices | None = None) -> Floats:
    options = feasible_options(scene, drivers, np.flatnonzero(scene.free))
    best = np.full(len(scene.drivers), np.inf)
    np.minimum.at(best, options.driver, burden(scene, options))
    return best


def _neighbours(snapshot: Snapshot, drivers: Indices) -> list[int]:
    """The other regions with a station in a box round these drivers' reach."""
    scene = snapshot.scene
    anchors = np.array([scene.drivers[i].anchor for i in drivers])
    north_south = math.degrees(scene.cars.max_distance_m[drivers].max() / EARTH_RADIUS_M)
    east_west = north_south / max(math.cos(math.radians(np.abs(anchors[:, 0]).max())), 0.01)
    margin = np.array([north_south, east_west])
    south, west = (anchors.min(axis=0) - margin).tolist()
    north, east = (anchors.max(axis=0) + margin).tolist()
    return _regions_within(snapshot.region.pk, south, north, west, east)


@compiled
def _regions_within(
    own_id: int, south: float, north: float, west: float, east: float
) -> QuerySet[Station, Any]:
    stations = Station.objects.filter(in_use(), lat__gte=south, lat__lte=north, lon__gte=west, lon__lte=east)
    return (
        stations.exclude(region=own_id).order_by("region_id").values_list("region_id", flat=True).distinct()
    )
