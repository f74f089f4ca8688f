"""Telling those whom a decision left waiting why."""

from datetime import datetime

import numpy as np

from reservations.actions.allocating import Explanation, explain_waits
from reservations.availability import free_in
from reservations.options import Assessment, Reason, explain_waiting
from reservations.options.parties import WAITING
from reservations.snapshots import Snapshot
from stations.geo import gaps_m

# How near their destination a driver with no space counts as wandering, where the approach radius is smaller.
WANDERING_M = 50


def explain(snapshot: Snapshot, committed: Assessment, now: datetime) -> None:
    """Only a request whose reason has changed is written."""
    scene = snapshot.scene
    unserved = np.setdiff1d(np.flatnonzero(scene.holds == WAITING), committed.driver)
    if not unserved.size:
        return
    free = free_in(snapshot.region.pk, now)
    resources = np.array(
        sorted({snapshot.resource_of[pk] for pk in free if pk in snapshot.resource_of}), dtype=np.intp
    )
    there = gaps_m(scene.cars.position_xyz, scene.cars.destination_xyz) <= max(
        WANDERING_M, scene.rules.approach_radius_m
    )
    news = {}
    for i, reason in explain_waiting(scene, unserved, resources).items():
        request = snapshot.requests[i]
        if request.line and reason.code == "next_decision":
            reason = Reason("in_line")
        wandered = request.wandered or bool(there[i] and scene.cars.has_destination[i])
        if (*reason, wandered) != (request.waiting_code, request.suggestion, request.wandered):
            news[request.pk] = Explanation(request.version, *reason, wandered)
    if news:
        explain_waits(news, now=now)
