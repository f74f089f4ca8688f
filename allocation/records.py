"""The row that a decision leaves, for staff and for monitoring."""

import time

from allocation.models import Decision
from allocation.outcome import Outcome
from core.database.writes import update_all
from reservations.options.parties import WAITING
from reservations.snapshots import Snapshot


def new_decision(kind: Decision.Kind, snapshot: Snapshot, outcome: Outcome) -> Decision:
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


def finish_decision(decision: Decision, started: float) -> Decision:
    decision.duration_s = time.perf_counter() - started
    if decision.pk:
        update_all([decision], ["duration_s"])
    return decision
