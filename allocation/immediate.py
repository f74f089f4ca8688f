"""Immediate allocation: an answer for new drivers, and a driver for freed spaces, with no solver. No Django."""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from allocation import queueing
from allocation.outcome import Outcome
from reservations.options import Assessment, Driver, Rules, Scene, feasible_options
from reservations.options.assessment import Flags
from reservations.options.lines import Lines
from reservations.options.parties import WAITING
from reservations.options.pricing import Indices
from reservations.options.steering import steered_cost
from stations.geo import Floats, gaps_m, to_xyz


def may_be_served(drivers: Sequence[Driver], free: Floats, rules: Rules) -> list[int]:
    """A cheap first cut, by straight lines: the displaced, and whoever could reach a space at one of these points."""
    displaced = np.array([driver.displaced for driver in drivers], dtype=bool)
    if not (drivers and len(free)):
        return np.flatnonzero(displaced).tolist()
    anchors = to_xyz([driver.anchor for driver in drivers])
    spaces = to_xyz(free)
    # Between points on one sphere, the larger the dot product the nearer.
    to_space_m = gaps_m(anchors, spaces[(anchors @ spaces.T).argmax(axis=1)])
    within = to_space_m <= np.array([driver.distance_limit_m(rules) for driver in drivers]) + 1
    return np.flatnonzero(displaced | within).tolist()


def allocate_at_once(scene: Scene, freed: Mapping[int, int]) -> Outcome:
    """Displaced drivers take the best of all that is free, then each line its station's, then the others the rest.

    `freed` counts the spaces that have just come free at each resource. Under the paper's rule those are all
    that is given out, and only to urgent drivers.
    """
    waiting = np.flatnonzero(scene.holds == WAITING)
    options = feasible_options(scene, waiting, np.flatnonzero(scene.free))
    cost = steered_cost(scene, options)
    displaced = scene.cars.displaced[options.driver]
    left = scene.free.copy()
    # Drivers are in the order of their requests.
    given = _in_turn(options, np.lexsort((cost, options.driver)), displaced, left)
    if scene.rules.paper_only:
        fresh = np.minimum(left, [freed.get(j, 0) for j in range(len(left))])
        given += _in_turn(
            options, np.lexsort((options.driver, cost)), ~displaced & _is_urgent(scene, options), fresh
        )
    elif not scene.rules.lines:
        given += _nearer_first(options, np.argsort(cost, kind="stable"), ~displaced, left)
    else:
        return _with_lines(scene, options, cost, given, left)
    return Outcome(options, np.array(given, dtype=np.intp))


def _with_lines(scene: Scene, options: Assessment, cost: Floats, given: list[int], left: Indices) -> Outcome:
    lines = Lines(scene)
    lines.serve(options, given)
    from_lines, passed_over = queueing.serve_lines(lines, options, left)
    unserved = scene.holds == WAITING
    unserved[options.driver[given]] = False
    unserved[from_lines.driver] = False

    def lines_for_the_unplaced() -> Assessment:
        return lines.open_to(lines.unplaced(np.flatnonzero(unserved)), queueing.full_resources(lines, left))

    open_lines = lines_for_the_unplaced()
    allowed = unserved[options.driver] & (left[options.resource] > 0)
    allowed[allowed] = queueing.beats_waiting(lines, options.take(allowed), open_lines)
    if others := _nearer_first(options, np.argsort(cost, kind="stable"), allowed, left):
        lines.serve(options, others)
        unserved[options.driver[others]] = False
        open_lines = lines_for_the_unplaced()
    queueing.place_in_turn(lines, open_lines)
    rows = np.array([*given, *range(len(options), len(options) + len(from_lines)), *others], dtype=np.intp)
    return Outcome(
        Assessment.join([options, from_lines]), rows, places=lines.places(), passed_over=passed_over
    )


def _in_turn(options: Assessment, order: Indices, allowed: Flags, left: Indices) -> list[int]:
    """Each row in this order is given if its driver has nothing yet and a space is `left`."""
    served: dict[int, int] = {}
    for row in order[allowed[order]].tolist():
        if options.driver[row] not in served and left[options.resource[row]] > 0:
            served[options.driver[row]] = row
            left[options.resource[row]] -= 1
    return list(served.values())


def _nearer_first(options: Assessment, order: Indices, allowed: Flags, left: Indices) -> list[int]:
    """Each driver tries their options from the best down, and a nearer driver displaces a farther one.

    This is Gale and Shapley's deferred acceptance. Its result always keeps the paper's constraint (13).
    """
    untried = defaultdict(list)
    for row in order[allowed[order]][::-1].tolist():
        untried[options.driver[row]].append(row)
    farthest_first: dict[int, list[tuple[float, int, int]]] = defaultdict(list)
    looking = list(untried)
    while looking:
        i = looking.pop()
        if untried[i]:
            row = untried[i].pop()
            takers = farthest_first[options.resource[row]]
            heapq.heappush(takers, (-options.travel_s[row], -i, row))
            if len(takers) > left[options.resource[row]]:
                looking.append(-heapq.heappop(takers)[1])
    given = sorted(row for takers in farthest_first.values() for _, _, row in takers)
    np.subtract.at(left, options.resource[given], 1)
    return given


def _is_urgent(scene: Scene, pairs: Assessment) -> Flags:
    """Within v·τ of the destination or, for a driver who gave none, of the space."""
    cars = scene.cars
    i = pairs.driver
    goal = np.where(cars.has_destination[i, None], cars.destination_xyz[i], scene.spaces.xyz[pairs.resource])
    return gaps_m(cars.position_xyz[i], goal) <= scene.rules.speed_mps * scene.rules.tau_s
