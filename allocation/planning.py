"""One periodic decision over a scene: problem (P), made safe for drivers who may say no. No Django."""

import logging
import time
from dataclasses import replace

import numpy as np

from allocation import queueing
from allocation.engine import Plan, Problem, breaches, solve
from allocation.outcome import Outcome
from reservations.options import Assessment, Scene, feasible_options
from reservations.options.assessment import Flags
from reservations.options.lines import Lines
from reservations.options.parties import WAITING
from reservations.options.pricing import Indices
from reservations.options.steering import steered_cost

logger = logging.getLogger(__name__)

# The share of the time that goes to finding moves worth asking about, when a second solve may follow.
FIRST_SOLVE_SHARE = 0.4
# Places in line get this share of the time on top. They are a flow with no constraint (13), and so quick.
LINES_SHARE = 0.25
# Forecasts change slowly, so drivers in line are compared with other lines no more often than this.
RECONSIDER_EVERY_S = 60


def plan_decision(scene: Scene, *, time_limit: float | None = None, work: int | None = None) -> Outcome:
    """Displaced drivers and lines have first claim on a free space: serve them beforehand, with `allocate_at_once`."""
    entrants = _entrants(scene)
    holders = np.flatnonzero(scene.holds != WAITING)
    options = _leave_for_displaced(scene, feasible_options(scene, np.concatenate((entrants, holders))))
    if not scene.rules.lines:
        return _give_spaces(scene, options, entrants, time_limit, work)

    lines = Lines(scene)
    waiting = np.flatnonzero(scene.holds == WAITING)
    if scene.now.timestamp() % RECONSIDER_EVERY_S >= scene.rules.tau_s:
        waiting = lines.unplaced(waiting)
    open_lines = lines.open_to(waiting, queueing.full_resources(lines, scene.free))
    options = _leave_for_lines(lines, options, open_lines)
    outcome = _give_spaces(scene, options, entrants, time_limit, work)

    given = options.take(outcome.given)
    lines.serve(given, range(len(given)))
    taken = np.bincount(
        options.resource[np.concatenate((outcome.given, outcome.asked))], minlength=len(scene.free)
    )
    if taken.any():
        open_lines = lines.open_to(
            np.setdiff1d(waiting, given.driver), queueing.full_resources(lines, scene.free - taken)
        )
    started = time.perf_counter()
    limit = time_limit and time_limit * LINES_SHARE
    places_plan = queueing.place_together(lines, open_lines, lambda problem: _best_plan(problem, limit, work))
    queueing.place_in_turn(lines, open_lines)
    return replace(
        outcome,
        plan=_both(outcome.plan, places_plan),
        solve_s=outcome.solve_s + time.perf_counter() - started,
        places=lines.places(),
    )


def _leave_for_lines(lines: Lines, options: Assessment, open_lines: Assessment) -> Assessment:
    """Nobody is promised a space at a station with a line for it, or one that they would rather wait than take."""
    scene = lines.scene
    waited_for = np.isin(options.resource, list(lines.resource_of.values()))
    allowed = ~waited_for | (options.resource == scene.holds[options.driver])
    waits = allowed & (scene.holds[options.driver] == WAITING)
    allowed[waits] = queueing.beats_waiting(lines, options.take(waits), open_lines)
    return options.take(allowed)


def _both(spaces: Plan | None, places: Plan | None) -> Plan | None:
    """The two problems share no resource, so their objectives and their bounds add up."""
    if spaces is None or places is None:
        return spaces or places
    return Plan(
        spaces.assigned,
        spaces.objective + places.objective,
        spaces.bound + places.bound,
        spaces.optimal and places.optimal,
    )


def _give_spaces(
    scene: Scene, options: Assessment, entrants: Indices, time_limit: float | None, work: int | None
) -> Outcome:
    holders = np.flatnonzero(scene.holds != WAITING)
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
    cost = steered_cost(scene, options)[rows]
    # Rounding can put a feasible cost a hair over 1, which would lose to going unserved.
    cost = np.where(scene.holds[options.driver[rows]] == WAITING, np.minimum(cost, 1), cost)
    problem = Problem(capacity, scene.holds[drivers], driver, resource, cost, options.travel_s[rows])
    plan = _best_plan(problem, time_limit, work)
    return plan, rows[plan.assigned[driver] == resource]


def _best_plan(problem: Problem, time_limit: float | None, work: int | None) -> Plan:
    """If the solver fails, or there is nothing to choose, everyone keeps what they have."""
    held = problem.resource == problem.holds[problem.driver]
    kept = float(problem.cost[held].sum() + (problem.holds == WAITING).sum())
    if held.all():
        return Plan(problem.holds, objective=kept, bound=kept, optimal=True)
    return _verified_plan(problem, time_limit, work) or Plan(problem.holds, kept, bound=0.0, optimal=False)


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
