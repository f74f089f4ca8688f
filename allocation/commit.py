"""Turn a plan into offers, reservations and moves, all in one transaction."""

from datetime import datetime

import numpy as np

from allocation.claims import better_claims
from allocation.models import Decision
from allocation.planning import Outcome, agrees_in_advance
from allocation.recheck import nearest_unserved_s, surviving
from core.database.writes import insert_all, update_all
from reservations.actions.allocating import Allocation, Grant, Move, allocate
from reservations.availability import free_among
from reservations.changes import Change
from reservations.options import Assessment
from reservations.options.assessment import Flags
from reservations.options.parties import WAITING
from reservations.snapshots import Snapshot, cut_off
from stations.geo import Floats


def commit(snapshot: Snapshot, outcome: Outcome, decision: Decision, now: datetime) -> Assessment:
    """Commits the part of the plan that is still valid, and returns it. Saves the decision with its counts."""
    scene = snapshot.scene
    options = outcome.options
    planned = options.take(np.concatenate((outcome.given, outcome.asked)))
    insert_all([decision])
    if not len(planned):
        return planned
    targets = {pk for j in set(planned.resource.tolist()) for pk in snapshot.free_spaces[j]}
    committed = []

    def choose(change: Change) -> Allocation:
        still_free = {pk for pk, _, _ in free_among(targets, now)}
        pools = [
            [pk for pk in ids if pk in still_free and _untouched(change, snapshot, pk)]
            for ids in snapshot.free_spaces
        ]
        changed, vacates = _compare(change, snapshot, planned)
        given, asked = surviving(scene, outcome, changed, vacates, np.array([len(pool) for pool in pools]))
        committed.extend([*given, *asked])
        holding = scene.holds[options.driver[given]] != WAITING

        # A proposed space must be free now, so those are picked before any that a move vacates.
        proposed = _moves(snapshot, options.take(asked), pools)
        for i in options.driver[given[holding]]:
            if vacates[i] and (hold := change.trips[snapshot.requests[i].pk].reservation):
                pools[scene.holds[i]].append(hold.space_id)
        moves = _moves(snapshot, options.take(given[holding]), pools)
        served = options.take(given[~holding])
        rivals_s = nearest_unserved_s(scene, outcome, given, changed)
        claims = better_claims(scene, outcome, served, changed)
        grants = _grants(snapshot, served, pools, rivals_s, claims, decision)

        decision.served = len(grants)
        decision.moved = len(moves) + len(proposed)
        decision.dropped = len(planned) - len(committed)
        update_all([decision], ["served", "moved", "dropped"])
        return Allocation(grants, moves, proposed)

    request_ids = [snapshot.requests[i].pk for i in planned.driver]
    allocate(request_ids, targets, choose, now=now, actor=f"decision:{decision.pk}")
    return options.take(np.array(committed, dtype=np.intp))


def _untouched(change: Change, snapshot: Snapshot, space_id: int) -> bool:
    return change.spaces[space_id].updated_at == snapshot.updated_at[space_id]


def _compare(change: Change, snapshot: Snapshot, planned: Assessment) -> tuple[Flags, Flags]:
    """Which drivers have changed since the snapshot, and which would leave a space that another can take."""
    changed, vacates = np.zeros((2, len(snapshot.requests)), dtype=bool)
    # One whose socket was lost during the solve would not hear of their move.
    lost = cut_off([t.request for pk, t in change.trips.items() if t.reservation and pk in snapshot.followed])
    for i in planned.driver.tolist():
        trip = change.trips[snapshot.requests[i].pk]
        changed[i] = trip.request.version != snapshot.requests[i].version or trip.request.pk in lost
        if not changed[i] and (hold := trip.reservation):
            vacates[i] = snapshot.scene.spaces.offerable[snapshot.scene.holds[i]] and _untouched(
                change, snapshot, hold.space_id
            )
    return changed, vacates


def _moves(snapshot: Snapshot, pairs: Assessment, pools: list[list[int]]) -> list[Move]:
    scene = snapshot.scene
    held = scene.quotes(scene.assess(pairs.driver, scene.holds[pairs.driver]))
    better = scene.quotes(pairs)
    agreed = agrees_in_advance(scene, pairs).tolist()
    return [
        Move(
            snapshot.requests[i].pk,
            pools[j].pop(0),
            held[row],
            better[row],
            scene.drivers[i].position,
            agreed[row],
        )
        for row, (i, j) in enumerate(zip(pairs.driver, pairs.resource, strict=True))
    ]


def _grants(
    snapshot: Snapshot,
    pairs: Assessment,
    pools: list[list[int]],
    rivals_s: Floats,
    claims: dict[int, list[int]],
    decision: Decision,
) -> list[Grant]:
    scene = snapshot.scene
    grants = []
    for row, (i, j, quote) in enumerate(zip(pairs.driver, pairs.resource, scene.quotes(pairs), strict=True)):
        driver = scene.drivers[i]
        if driver.displaced:
            reason = "Displaced drivers are served first"
        elif decision.kind == Decision.Kind.IMMEDIATE and scene.rules.paper_only:
            reason = "The urgent driver with the lowest cost for a space that came free"
        elif decision.kind == Decision.Kind.IMMEDIATE:
            reason = "The best free space to which nobody had a better claim"
        else:
            reason = "The best plan for all drivers together"
        rivals = {
            "nearest_unserved_s": float(rivals_s[j]) if np.isfinite(rivals_s[j]) else None,
            "ahead": [snapshot.requests[k].pk for k in claims.get(row, ())],
        }
        accepted = driver.auto_accept and (driver.attentive or not driver.displaced)
        grants.append(
            Grant(snapshot.requests[i].pk, pools[j].pop(0), quote, driver.position, accepted, reason, rivals)
        )
    return grants
