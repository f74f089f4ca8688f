"""A plan's lines against those in the database: what has changed, and whom the plan must not pass."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from allocation.outcome import Outcome
from reservations import queries
from reservations.lines import Placing, is_new_line, is_news
from reservations.options import Assessment
from reservations.options.pricing import Indices
from reservations.snapshots import Snapshot

Turn = tuple[datetime, int]


def new_placings(snapshot: Snapshot, outcome: Outcome, now: datetime) -> list[Placing]:
    served = set(outcome.options.driver[outcome.given].tolist())
    placings = []
    for i, request in enumerate(snapshot.requests):
        if place := outcome.places.get(i):
            station_id = snapshot.scene.resources[place.resource].station
            placing = Placing(request.pk, request.version, place, station_id, snapshot.spaces[place.resource])
        elif request.line and i not in served:
            placing = Placing(request.pk, request.version, None, 0, [])
        else:
            continue
        if is_news(request, placing, now):
            placings.append(placing)
    return placings


def still_in_line(
    snapshot: Snapshot, planned: Assessment, placings: Sequence[Placing]
) -> dict[int, set[Turn]]:
    """By resource, the requests that wait for one of its spaces now, and that the plan leaves in that line.

    Lines are joined only by decisions, and those commit in turn. So nobody can join one after this is read.
    """
    waiting: dict[int, set[Turn]] = defaultdict(set)
    if not len(planned):
        return waiting
    changing = {placing.request_id: placing for placing in placings}
    for request in queries.in_line_at(set(snapshot.scene.spaces.station[planned.resource].tolist())):
        if request.line and not (request.pk in changing and is_new_line(request, changing[request.pk])):
            for j in {
                snapshot.resource_of[pk] for pk in request.line["spaces"] if pk in snapshot.resource_of
            }:
                waiting[j].add(request.turn)
    return waiting


def out_of_turn(
    snapshot: Snapshot, outcome: Outcome, rows: Indices, in_line: dict[int, set[Turn]]
) -> list[int]:
    """The drivers whom these rows of the plan, carried out in order, would put before someone who asked earlier."""
    served: set[Turn] = set()
    jumpers = []
    for i, j in zip(
        outcome.options.driver[rows].tolist(), outcome.options.resource[rows].tolist(), strict=True
    ):
        request = snapshot.requests[i]
        excused = {snapshot.requests[k].turn for k in outcome.passed_over.get(i, ())}
        ahead = [turn for turn in in_line.get(j, set()) - excused - served if turn < request.turn]
        if ahead and not request.displaced:
            jumpers.append(i)
        if outcome.entrants is None:
            served.add(request.turn)
    return jumpers
