"""Turn a plan into offers, reservations and moves, all in one transaction."""

from datetime import datetime

import numpy as np

from allocation.claims import better_claims
from allocation.models import Decision
from allocation.planning import Outcome, agrees_in_advance
from allocation.recheck import nearest_unserved_s, surviving
from core.database.writes import insert_all, update_all
from reservations import holds
from reservations.availability import free_among
from reservations.changes import Change, changing
from reservations.options import Assessment, Quote
from reservations.options.parties import WAITING
from reservations.options.scene import Flags
from reservations.snapshots import Snapshot, cut_off
from stations.geo import Floats


def commit(snapshot: Snapshot, outcome: Outcome, decision: Decision, now: datetime) -> Assessment:
    """Commits the part of the plan that is still valid, and returns it. Saves the decision with its counts."""
    scene, options = snapshot.scene, outcome.options
    planned = options.take(np.concatenate((outcome.given, outcome.asked)))
    insert_all([decision])
    if not len(planned):
        return planned
    with changing(now, f"decision:{decision.pk}") as change:
        targets = {pk for j in set(planned.resource.tolist()) for pk in snapshot.free_spaces[j]}
        change.lock([snapshot.requests[i].pk for i in planned.driver], targets)
        still_free = {pk for pk, _, _ in free_among(targets, now)}
        pools = [
            [pk for pk in ids if pk in still_free and _untouched(change, snapshot, pk)]
            for ids in snapshot.free_spaces
        ]
        changed, vacates = _compare(change, snapshot, planned)
        given, asked = surviving(scene, outcome, changed, vacates, np.array([len(pool) for pool in pools]))
        rivals_s = nearest_unserved_s(scene, outcome, given, changed)
        holding = scene.holds[options.driver[given]] != WAITING

        _ask(change, snapshot, options.take(asked), pools)
        _move(change, snapshot, options.take(given[holding]), pools, vacates)
        served = options.take(given[~holding])
        claims = better_claims(scene, outcome, served, changed)
        _serve(change, snapshot, served, pools, rivals_s, claims, decision)
        decision.served, decision.moved = int((~holding).sum()), int(holding.sum()) + len(asked)
        decision.dropped = len(planned) - len(given) - len(asked)
        update_all([decision], ["served", "moved", "dropped"])
    return options.take(np.concatenate((given, asked)))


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
            vacates[i] = snapshot.scene.offerable[snapshot.scene.holds[i]] and _untouched(
                change, snapshot, hold.space_id
            )
    return changed, vacates


def _held_quotes(snapshot: Snapshot, moves: Assessment) -> list[Quote]:
    scene = snapshot.scene
    return scene.quotes(scene.assess(moves.driver, scene.holds[moves.driver]))


def _ask(change: Change, snapshot: Snapshot, moves: Assessment, pools: list[list[int]]) -> None:
    scene = snapshot.scene
    agreed = agrees_in_advance(scene, moves)
    for k, (held, better) in enumerate(zip(_held_quotes(snapshot, moves), scene.quotes(moves), strict=True)):
        trip = change.trips[snapshot.requests[moves.driver[k]].pk]
        hold = holds.new_hold(change, trip.request, change.spaces[pools[moves.resource[k]].pop(0)], better)
        hold.gain = holds.gain_over(held, better)
        holds.offer(change, trip, hold, "A better space", cost_held=held.cost)
        if agreed[k]:
            holds.await_charger(change, hold)
        else:
            change.notify(trip.request, "better_offer")


def _move(
    change: Change, snapshot: Snapshot, moves: Assessment, pools: list[list[int]], vacates: Flags
) -> None:
    """Everyone lets go before anyone takes, which is what makes chains and swaps possible."""
    scene = snapshot.scene
    trips = [change.trips[snapshot.requests[i].pk] for i in moves.driver]
    quotes = scene.quotes(moves)
    for i, trip, held, better in zip(moves.driver, trips, _held_quotes(snapshot, moves), quotes, strict=True):
        assert trip.reservation is not None
        if vacates[i]:
            pools[scene.holds[i]].append(trip.reservation.space_id)
        holds.leave_for_better(change, trip, held, better)
    for i, j, trip, quote in zip(moves.driver, moves.resource, trips, quotes, strict=True):
        hold = holds.new_hold(change, trip.request, change.spaces[pools[j].pop(0)], quote)
        holds.reserve(change, trip, hold, scene.drivers[i].position, "A better space, accepted automatically")
        change.notify(trip.request, "moved")


def _serve(
    change: Change,
    snapshot: Snapshot,
    pairs: Assessment,
    pools: list[list[int]],
    rivals_s: Floats,
    claims: dict[int, list[int]],
    decision: Decision,
) -> None:
    scene = snapshot.scene
    for row, (i, j, quote) in enumerate(zip(pairs.driver, pairs.resource, scene.quotes(pairs), strict=True)):
        driver, trip = scene.drivers[i], change.trips[snapshot.requests[i].pk]
        hold = holds.new_hold(change, trip.request, change.spaces[pools[j].pop(0)], quote)
        if driver.displaced:
            reason = "Displaced drivers are served first"
        elif decision.kind == Decision.Kind.IMMEDIATE:
            reason = "The urgent driver with the lowest cost for a space that came free"
        else:
            reason = "The best plan for all drivers together"
        rival_s = float(rivals_s[j]) if np.isfinite(rivals_s[j]) else None
        ahead = [snapshot.requests[k].pk for k in claims.get(row, ())]
        holds.offer(change, trip, hold, reason, nearest_unserved_s=rival_s, ahead=ahead)
        if driver.auto_accept and (driver.attentive or not driver.displaced):
            holds.reserve(change, trip, hold, driver.position, "Accepted automatically")
            change.notify(trip.request, "replaced" if driver.displaced else "reserved")
        else:
            change.notify(trip.request, "offer")
