"""Turn a plan into offers, reservations and moves, all in one transaction."""

from datetime import datetime

import numpy as np

from allocation.claims import better_claims
from allocation.models import Decision
from allocation.outcome import Outcome
from allocation.placing import new_placings, out_of_turn, still_in_line
from allocation.planning import agrees_in_advance
from allocation.recheck import nearest_unserved_s, surviving
from core.database.writes import insert_all, update_all
from reservations.actions.allocating import Allocation, Grant, Move, allocate
from reservations.availability import free_among
from reservations.changes import Change
from reservations.models import Request
from reservations.options import Assessment, Scene
from reservations.options.assessment import Flags
from reservations.options.parties import WAITING
from reservations.snapshots import Snapshot, cut_off
from stations.geo import Floats


def commit(snapshot: Snapshot, outcome: Outcome, decision: Decision, now: datetime) -> Assessment:
    """Commits the part of the plan that is still valid, and returns it. Saves the decision with its counts."""
    scene = snapshot.scene
    options = outcome.options
    planned = options.take(np.concatenate((outcome.given, outcome.asked)))
    placings = new_placings(snapshot, outcome, now)
    # An immediate allocation that only gives places in line is not worth a row.
    if len(planned) or decision.kind == Decision.Kind.PERIODIC:
        insert_all([decision])
    if not (len(planned) or placings):
        return planned
    targets = {pk for j in set(planned.resource.tolist()) for pk in snapshot.free_spaces[j]}
    committed = []
    placed: list[Request] = []

    def choose(change: Change) -> Allocation:
        still_free = {pk for pk, _, _ in free_among(targets, now)}
        pools = [
            [pk for pk in ids if pk in still_free and _untouched(change, snapshot, pk)]
            for ids in snapshot.free_spaces
        ]
        changed, vacates = _compare(change, snapshot, planned)
        current = [p for p in placings if change.trips[p.request_id].request.version == p.version]
        placed.extend(change.trips[placing.request_id].request for placing in current)
        in_line = still_in_line(snapshot, planned, current)
        free = np.array([len(pool) for pool in pools])
        while True:
            given, asked = surviving(scene, outcome, changed, vacates, free)
            if not (jumpers := out_of_turn(snapshot, outcome, np.concatenate((given, asked)), in_line)):
                break
            changed[jumpers] = True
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
        grants = _grants(snapshot, outcome, served, pools, rivals_s, claims)

        decision.served = len(grants)
        decision.moved = len(moves) + len(proposed)
        decision.dropped = len(planned) - len(committed)
        if decision.pk:
            update_all([decision], ["served", "moved", "dropped"])
        return Allocation(grants, moves, proposed, current)

    request_ids = [snapshot.requests[i].pk for i in planned.driver] + [
        placing.request_id for placing in placings
    ]
    allocate(
        request_ids, targets, choose, now=now, actor=f"decision:{decision.pk}" if decision.pk else "decision"
    )
    # Those who were placed are still waiting, and will be told why on the strength of this snapshot.
    latest = {request.pk: request for request in placed}
    snapshot.requests = [latest.get(request.pk, request) for request in snapshot.requests]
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
            # Whether another's stay would end before the space's next booking is for the next decision to say.
            vacates[i] = (
                snapshot.scene.spaces.offerable[snapshot.scene.holds[i]]
                and _untouched(change, snapshot, hold.space_id)
                and hold.space.booked_from is None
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
    outcome: Outcome,
    pairs: Assessment,
    pools: list[list[int]],
    rivals_s: Floats,
    claims: dict[int, list[int]],
) -> list[Grant]:
    scene = snapshot.scene
    grants = []
    for row, (i, j, quote) in enumerate(zip(pairs.driver, pairs.resource, scene.quotes(pairs), strict=True)):
        driver = scene.drivers[i]
        rivals: dict[str, object] = {
            "nearest_unserved_s": float(rivals_s[j]) if np.isfinite(rivals_s[j]) else None,
            "ahead": [snapshot.requests[k].pk for k in claims.get(row, ())],
        }
        if passed := outcome.passed_over.get(i):
            rivals["passed_over"] = {str(snapshot.requests[k].pk): why for k, why in passed.items()}
        accepted = driver.auto_accept and not driver.silent and (driver.attentive or not driver.displaced)
        # A driver who booked counts on a space, and need not have the app open to get one.
        accepted |= snapshot.requests[i].booked_for is not None
        reason = _reason(scene, outcome, i)
        grants.append(
            Grant(snapshot.requests[i].pk, pools[j].pop(0), quote, driver.position, accepted, reason, rivals)
        )
    return grants


def _reason(scene: Scene, outcome: Outcome, i: int) -> str:
    if scene.cars.displaced[i]:
        return "Displaced drivers are served first"
    if i in outcome.passed_over:
        return "Next in line"
    if outcome.entrants is not None:
        return "The best plan for all drivers together"
    if scene.rules.paper_only:
        return "The urgent driver with the lowest cost for a space that came free"
    return "The best free space to which nobody had a better claim"
