"""Lines in a decision: serving them first, and giving a place to whoever is left without a space. No Django."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from allocation.engine import Plan, Problem
from reservations.options import Assessment
from reservations.options.assessment import NO_PAIRS, Flags
from reservations.options.forecast import Basis, Occupant
from reservations.options.lines import WORTH_LEAVING, Burdens, Entry, Lines, burden, has_stalled
from reservations.options.parties import WAITING
from reservations.options.pricing import Indices
from reservations.options.steering import MOST_FARTHER_S, longest_trip_s
from stations.geo import Floats

# A delay of less than this is within the error of any forecast.
NO_DELAY_S = 5
# The solver may put this many drivers at the end of each line. Any more are added one at a time.
SLOTS = 3


def serve_lines(
    lines: Lines, options: Assessment, left: Indices
) -> tuple[Assessment, dict[int, dict[int, str]]]:
    """Each space that is `left` goes to its station's line. Gives the pairs served, and who was passed over.

    `options` are the free resources that suit each driver. One who waits for another kind of space at the
    station is served too, unless they are better off waiting.
    """
    scene = lines.scene
    if not lines.resource_of:
        return NO_PAIRS, {}
    station = scene.spaces.station
    waited_at = np.where(scene.lines == WAITING, -1, station[scene.lines])[options.driver]
    beside = options.take(
        (waited_at == station[options.resource]) & (scene.lines[options.driver] != options.resource)
    )
    own = lines.own.take(left[lines.own.resource] > 0)
    if len(beside):
        beside = beside.take(beats_waiting(lines, beside, NO_PAIRS))
    pairs = Assessment.join([own, beside])

    claimants = defaultdict(list)
    for row in np.lexsort((pairs.cost, pairs.driver)).tolist():
        claimants[int(station[pairs.resource[row]])].append(row)
    served = []
    passed_over = {}
    for rows in claimants.values():
        while rows := [r for r in rows if left[pairs.resource[r]] and pairs.driver[r] in lines.resource_of]:
            row, reasons = _next_in_line(lines, pairs, rows)
            left[pairs.resource[row]] -= 1
            lines.serve(pairs, [row])
            served.append(row)
            passed_over[int(pairs.driver[row])] = reasons
    return pairs.take(served), passed_over


def _next_in_line(lines: Lines, pairs: Assessment, rows: list[int]) -> tuple[int, dict[int, str]]:
    """The first to have asked, with the two exceptions. `rows` are in the order of asking."""
    scene = lines.scene
    moving = [row for row in rows if not has_stalled(scene, pairs, row)] or rows
    chosen = moving[0]
    j = int(pairs.resource[chosen])
    rivals = [row for row in moving if pairs.resource[row] == j]
    nearest = min(rivals, key=lambda row: pairs.travel_s[row])
    if nearest != chosen and all(lines.resource_of[pairs.driver[row]] == j for row in rivals):
        line = {entry.driver: entry for entry in lines.entries[j]}
        ahead = [line[pairs.driver[row]] for row in rivals[: rivals.index(nearest)]]
        if _delays_nobody(lines, j, line[pairs.driver[nearest]], ahead):
            chosen = nearest
    earlier = [row for row in rows if pairs.driver[row] < pairs.driver[chosen]]
    return chosen, {
        int(pairs.driver[row]): "not_delayed" if row in moving else "no_progress" for row in earlier
    }


def _delays_nobody(lines: Lines, j: int, nearer: Entry, ahead: list[Entry]) -> bool:
    in_turn = lines.head(j)
    out_of_turn = in_turn.copy()
    out_of_turn.join(nearer.car)
    for entry in ahead:
        travel_s = -entry.car.parked_s
        before_s = np.maximum(in_turn.join(entry.car), travel_s).mean()
        if np.maximum(out_of_turn.join(entry.car), travel_s).mean() > before_s + NO_DELAY_S:
            return False
    return True


def full_resources(lines: Lines, left: Indices) -> Indices:
    spaces = lines.scene.spaces
    return np.flatnonzero((left <= 0) & spaces.offerable & (spaces.count > 0))


def beats_waiting(lines: Lines, options: Assessment, open_lines: Assessment) -> Flags:
    """Which of these free spaces are better than their driver's own place, or one that they could get.

    For the sake of others, a driver may be sent a little out of their way, but is never kept from a free space.
    """
    scene = lines.scene
    if not len(options):
        return np.zeros(0, dtype=bool)
    free = burden(scene, options, steered=False)
    # A line matters only if it beats the worst of the driver's free spaces.
    worst = np.zeros(len(scene.drivers))
    np.maximum.at(worst, options.driver, free)
    waiting = lines.own_burdens(options.driver, steered=False)
    better, burdens = lines.better_than(open_lines, np.minimum(worst, waiting), steered=False)
    # The end of a line is one place. Only the first to ask may count on it, or a crowd would all turn down
    # free spaces for the same short wait.
    order = np.lexsort((burdens, better.driver))
    best = order[np.unique(better.driver[order], return_index=True)[1]]
    first = best[np.unique(better.resource[best], return_index=True)[1]]
    waiting[better.driver[first]] = burdens[first]

    loss_s = (free - waiting[options.driver]) * longest_trip_s(scene)[options.driver] * (1 - options.missed)
    takes_any = np.array([driver.take_free for driver in scene.drivers], dtype=bool)
    beats = takes_any[options.driver] | (loss_s <= 0)
    if (close := ~beats & (loss_s <= MOST_FARTHER_S)).any():
        beats[close] = _better_for_all(lines, options.take(close), better.take(first))
    return beats


def _better_for_all(lines: Lines, options: Assessment, ends: Assessment) -> Flags:
    """With what the city adds. `ends` are lines that some could join, in place of any that they are in."""
    waiting = lines.own_burdens(options.driver)
    if len(ends):
        wait_s = np.array([lines.tail(j).wait_s for j in ends.resource.tolist()])
        waiting[ends.driver] = burden(lines.scene, ends, wait_s)
    return burden(lines.scene, options) <= waiting[options.driver]


def place_in_turn(lines: Lines, open_lines: Assessment) -> None:
    """In the order of asking, each driver with no place takes the best."""
    unplaced = [i not in lines.resource_of for i in open_lines.driver.tolist()]
    if not any(unplaced):
        return
    pairs = open_lines.take(unplaced)
    pairs = pairs.take(np.argsort(pairs.driver, kind="stable"))
    lines.scene.outlook.prepare(pairs.resource.tolist())
    burdens = Burdens(lines.scene, pairs)
    for rows in np.split(np.arange(len(pairs)), np.flatnonzero(np.diff(pairs.driver)) + 1):
        wait_s = np.array([lines.tail(j).wait_s for j in pairs.resource[rows].tolist()])
        if np.isfinite(each := burdens.of(rows, wait_s)).any():
            lines.join(pairs, int(rows[each.argmin()]))


def place_together(lines: Lines, open_lines: Assessment, solve: Callable[[Problem], Plan]) -> Plan | None:
    """Problem (P) again, with the next places at the end of each line as its resources.

    A driver who has a place holds it as they would a reservation, so they can only be moved to a better one.
    """
    if not len(open_lines):
        return None
    to_beat = lines.own_burdens(open_lines.driver, margin=WORTH_LEAVING)
    pairs, _ = lines.better_than(open_lines, to_beat)
    if not len(pairs):
        return None
    rows, slot, burdens = _slots(lines, pairs, to_beat)
    drivers, driver = np.unique(pairs.driver[rows], return_inverse=True)
    slots, resource = np.unique(pairs.resource[rows] * SLOTS + slot, return_inverse=True)
    placed = np.flatnonzero(np.isfinite(to_beat[drivers]))
    own = len(slots) + np.arange(len(placed))
    holds = np.full(len(drivers), WAITING)
    holds[placed] = own
    cost = np.concatenate((burdens, to_beat[drivers[placed]]))
    # The order of a line is that of asking, so there is no place here for (13): all are equally near.
    plan = solve(
        Problem(
            capacity=np.ones(len(slots) + len(placed), dtype=np.intp),
            holds=holds,
            driver=np.concatenate((driver, placed)),
            resource=np.concatenate((resource, own)),
            cost=cost / (cost.max() + 1),
            travel=np.zeros(len(cost)),
        )
    )
    for row in rows[plan.assigned[driver] == resource].tolist():
        lines.join(pairs, row)
    return plan


def _slots(lines: Lines, pairs: Assessment, to_beat: Floats) -> tuple[Indices, Indices, Floats]:
    """The row, the slot and the burden of each option. Those ahead in the new slots are taken to stay as usual."""
    resources, which = np.unique(pairs.resource, return_inverse=True)
    usual_s = np.bincount(which, pairs.stay_s) / np.bincount(which)
    waits = []
    for j, stay_s in zip(resources.tolist(), usual_s.tolist(), strict=True):
        queue = lines.tail(j).copy()
        waits.append([queue.join(Occupant(0, Basis.NAMED, stay_s)) for _ in range(SLOTS)])
    wait_s = np.array(waits)
    burdens = np.array([burden(lines.scene, pairs, wait_s[which, slot]) for slot in range(SLOTS)])
    slot, rows = np.nonzero(burdens < to_beat[pairs.driver])
    return rows, slot, burdens[slot, rows]
