"""A driver does not see a region's border: a request passes to a neighbour that has a better space for it."""

import math
from collections.abc import Collection
from copy import copy
from datetime import datetime
from typing import Any

import numpy as np
from django.db.models import QuerySet

from core.database.compiled import compiled
from reservations.actions.allocating import pass_to_neighbour
from reservations.models import Request
from reservations.options import Scene, feasible_options
from reservations.options.lines import Lines, burden
from reservations.options.pricing import Indices
from reservations.snapshots import Snapshot, snapshot_around
from stations.coverage import region_by_id
from stations.geo import EARTH_RADIUS_M, Floats
from stations.models import Station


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
    chosen = np.zeros(len(drivers), dtype=np.intp)
    requests = [copy(snapshot.requests[i]) for i in drivers.tolist()]
    for request in requests:
        request.region = snapshot.region
        request.line = None
    regions = [region_by_id(pk) for pk in neighbours]
    for region in regions:
        theirs = snapshot_around(region, requests, now).scene
        allowed = np.isfinite(cost := _best_burdens(theirs)) & [
            request.can_pass_to(region) for request in requests
        ]
        if region.currency == snapshot.region.currency:
            # Under our own ceilings, so that the two costs can be compared.
            cost = _best_burdens(Scene(theirs.drivers, theirs.resources, scene.rules, theirs.roads, now))
            better = allowed & (cost < best)
        else:
            better = allowed & np.isinf(best)
        best[better] = cost[better]
        chosen[better] = region.pk
    for region in regions:
        if versions := {requests[k].pk: requests[k].version for k in np.flatnonzero(chosen == region.pk)}:
            pass_to_neighbour(versions, region, now=now)
    return bool(chosen.any())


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
    stations = Station.objects.filter(
        public=True, lat__gte=south, lat__lte=north, lon__gte=west, lon__lte=east
    )
    return (
        stations.exclude(region=own_id).order_by("region_id").values_list("region_id", flat=True).distinct()
    )
