"""One periodic decision over a scene: problem (P), made safe for drivers who may say no. No Django."""

import logging
import time
from dataclasses import dataclass

import numpy as np

from allocation.engine import Plan, Problem, breaches, solve
from reservations.options import Assessment, Scene, feasible_options
from reservations.options.assessment import Flags
from reservations.options.parties import WAITING
from reservations.options.pricing import Indices

logger = logging.getLogger(__name__)

# The share of the time that goes to finding moves worth asking about, when a second solve may follow.
FIRST_SOLVE_SHARE = 0.4


@dataclass(frozen=True)
class Outcome:
    """`given` and `asked` are rows of `options`.

    A given resource is offered to a waiting driver, or replaces the reservation of one who agreed in
    advance. An asked one is a move that needs consent: its target is free now, and the old space is kept.
    """

    options: Assessment
    given: Indices
    asked: Indices
    plan: Plan | None = None
    solve_s: float = 0.0
    # The waiting drivers among whom (13) holds. None for an immediate allocation.
    entrants: Indices | None = None


def plan_decision(scene: Scene, *, time_limit: float | None = None, work: int | None = None) -> Outcome:
    """Displaced drivers take no part: serve them first, with `allocate_at_once`."""
    entrants = _entrants(scene)
    holders = np.flatnonzero(scene.holds != WAITING)
    options = _leave_for_displaced(scene, feasible_options(scene, np.concatenate((entrants, holders))))
    drivers = np.sort(np.concatenate((entrants, holders)))
    capacity = scene.free + np.bincount(scene.holds[holders], minlength=len(scene.resources))
    stays = options.resource == scene.holds[options.driver]
    needs_consent = ~stays & (scene.holds[options.driver] != WAITING) & ~_may_move_unasked(scene, options)

    started = time.perf_counter()
    first_limit = time_limit * FIRST_SOLVE_SHARE if time_limit and needs_consent.any() else time_limit
    plan, chosen = _solve(scene, drivers, options, np.arange(len(options)), capacity, first_limit, work)
    asked = np.zeros(0, dtype=np.intp)
    if needs_consent[chosen].any():
        asked = _moves_to_ask(scene, options, chosen[~stays[chosen]], needs_consent)
        capacity = capacity - np.bincount(options.resource[asked], minlength=len(capacity))
        pinned = np.isin(options.driver, options.driver[asked])
        rest = np.flatnonzero(stays | ~(needs_consent | pinned))
        left = None if time_limit is None else max(0.0, time_limit - (time.perf_counter() - started))
        plan, chosen = _solve(scene, drivers, options, rest, capacity, left, work)
    return Outcome(options, chosen[~stays[chosen]], asked, plan, time.perf_counter() - started, entrants)


def _entrants(scene: Scene) -> Indices:
    """The paper's user discrimination: with a limit set, those with the least range left enter first."""
    waiting = np.flatnonzero((scene.holds == WAITING) & ~scene.cars.displaced)
    if limit := scene.rules.entry_limit:
        return np.sort(waiting[np.argsort(scene.cars.range_m[waiting], kind="stable")[:limit]])
    return waiting


def _leave_for_displaced(scene: Scene, options: Assessment) -> Assessment:
    """A space that a move would vacate is not promised onward while a displaced driver could use it."""
    displaced = np.flatnonzero(scene.cars.displaced & (scene.holds == WAITING))
    if not displaced.size:
        return options
    wanted = feasible_options(scene, displaced, np.flatnonzero(scene.spaces.offerable)).resource
    return options.take(
        ~np.isin(options.resource, wanted) | (options.resource == scene.holds[options.driver])
    )


def agrees_in_advance(scene: Scene, pairs: Assessment) -> Flags:
    """A holder on auto-accept, unless this would change the station of one who would not notice."""
    auto = np.array([driver.auto_accept for driver in scene.drivers], dtype=bool)[pairs.driver]
    attentive = np.array([driver.attentive for driver in scene.drivers], dtype=bool)[pairs.driver]
    return auto & (
        attentive | (scene.spaces.station[pairs.resource] == scene.spaces.station[scene.holds[pairs.driver]])
    )


def _may_move_unasked(scene: Scene, options: Assessment) -> Flags:
    return agrees_in_advance(scene, options) & ~scene.spaces.charger_holds[options.resource]


def _moves_to_ask(scene: Scene, options: Assessment, changes: Indices, needs_consent: Flags) -> Indices:
    """The moves whose target is free now, once those who need no consent have had their share of it."""
    count = len(scene.resources)
    certain = changes[~needs_consent[changes]]
    vacated = scene.holds[options.driver[certain]]
    inflow = np.bincount(options.resource[certain], minlength=count)
    inflow -= np.bincount(vacated[vacated != WAITING], minlength=count)
    spare = scene.free - np.maximum(inflow, 0)
    asked = []
    for row in sorted(changes[needs_consent[changes]], key=lambda row: options.cost[row]):
        if spare[options.resource[row]] > 0:
            spare[options.resource[row]] -= 1
            asked.append(row)
    return np.array(asked, dtype=np.intp)


def _solve(
    scene: Scene,
    drivers: Indices,
    options: Assessment,
    rows: Indices,
    capacity: Indices,
    time_limit: float | None,
    work: int | None,
) -> tuple[Plan, Indices]:
    """The verified plan, and the rows of `options` that it chooses."""
    driver = np.searchsorted(drivers, options.driver[rows])
    resource = options.resource[rows]
    cost = scene.steered(options)[rows]
    # Rounding can put a feasible cost a hair over 1, which would lose to going unserved.
    cost = np.where(scene.holds[options.driver[rows]] == WAITING, np.minimum(cost, 1), cost)
    problem = Problem(capacity, scene.holds[drivers], driver, resource, cost, options.travel_s[rows])
    plan = _verified_plan(problem, time_limit, work)
    if plan is None:
        kept = float(cost[resource == problem.holds[driver]].sum() + (problem.holds == WAITING).sum())
        plan = Plan(assigned=problem.holds, objective=kept, bound=0.0, optimal=False)
    return plan, rows[plan.assigned[driver] == resource]


def _verified_plan(problem: Problem, time_limit: float | None, work: int | None) -> Plan | None:
    try:
        plan = solve(problem, time_limit=time_limit, work=work)
    except Exception:
        logger.exception("The solver failed")
        return None
    if broken := breaches(problem, plan.assigned):
        logger.error("The solver's plan was discarded: %s", broken[0])
        return None
    return plan
