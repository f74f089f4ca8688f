"""What a decision does to requests: this is where a space is offered, reserved or swapped for a better one."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from reservations import holds, lines
from reservations.changes import Change, changing
from reservations.models import Event
from reservations.options import Quote
from stations.geo import Point
from stations.models import Region, Station


class Grant(NamedTuple):
    """A space for a waiting driver. `claims` is what the audit needs to know about their rivals."""

    request_id: int
    space_id: int
    quote: Quote
    position: Point
    accepted: bool
    reason: str
    claims: dict[str, Any]


class Move(NamedTuple):
    """A better space for a driver who holds one. `agreed` means in advance, by accepting automatically."""

    request_id: int
    space_id: int
    held: Quote
    better: Quote
    position: Point
    agreed: bool = True


@dataclass
class Allocation:
    grants: list[Grant] = field(default_factory=list)
    moves: list[Move] = field(default_factory=list)
    # These wait for the driver's consent or the charger's, and the old space is kept meanwhile.
    proposed_moves: list[Move] = field(default_factory=list)
    placings: list[lines.Placing] = field(default_factory=list)


def allocate(
    request_ids: Collection[int],
    space_ids: Collection[int],
    choose: Callable[[Change], Allocation],
    *,
    now: datetime,
    actor: str,
) -> None:
    """A plan is made with nothing locked. So `choose` runs under the locks, and gives the part that still holds."""
    with changing(now, actor) as change:
        change.lock(request_ids, space_ids)
        allocation = choose(change)
        # Lines are left before spaces are given and joined after, so the history never shows one being jumped.
        moved = {placing.request_id for placing in allocation.placings if _leave_old_line(change, placing)}
        for move in allocation.proposed_moves:
            _propose(change, move)
        # Everyone lets go before anyone takes, which is what makes chains and swaps possible.
        for move in allocation.moves:
            holds.leave_for_better(change, change.trips[move.request_id], move.held, move.better)
        for move in allocation.moves:
            _take_better(change, move)
        for grant in allocation.grants:
            _grant(change, grant)
        placings = [placing for placing in allocation.placings if placing.place]
        stations = Station.objects.only("name", "lat", "lon").in_bulk(
            {placing.station_id for placing in placings}
        )
        for placing in placings:
            request = change.trips[placing.request_id].request
            lines.take_place(
                change, request, placing, stations[placing.station_id], moved=request.pk in moved
            )


def _leave_old_line(change: Change, placing: lines.Placing) -> bool:
    """Says whether it is for another station."""
    request = change.trips[placing.request_id].request
    old_station_id = request.line_station_id
    if lines.is_new_line(request, placing):
        lines.leave_line(
            change, request, "Another line is better" if placing.place else "It no longer suits the driver"
        )
    return old_station_id not in (None, placing.station_id)


def _propose(change: Change, move: Move) -> None:
    trip = change.trips[move.request_id]
    hold = holds.new_hold(change, trip.request, change.spaces[move.space_id], move.better)
    hold.gain = holds.gain_over(move.held, move.better)
    holds.offer(change, trip, hold, "A better space", cost_held=move.held.cost)
    if move.agreed:
        holds.await_charger(change, hold)
    else:
        change.notify(trip.request, "better_offer")


def _take_better(change: Change, move: Move) -> None:
    trip = change.trips[move.request_id]
    hold = holds.new_hold(change, trip.request, change.spaces[move.space_id], move.better)
    holds.reserve(change, trip, hold, move.position, "A better space, accepted automatically")
    change.notify(trip.request, "moved")


def _grant(change: Change, grant: Grant) -> None:
    trip = change.trips[grant.request_id]
    displaced = trip.request.displaced
    hold = holds.new_hold(change, trip.request, change.spaces[grant.space_id], grant.quote)
    holds.offer(change, trip, hold, grant.reason, **grant.claims)
    if grant.accepted:
        holds.reserve(change, trip, hold, grant.position, "Accepted automatically")
        change.notify(trip.request, "replaced" if displaced else "reserved")
    else:
        change.notify(trip.request, "offer")


class Explanation(NamedTuple):
    """Why a driver waits, as worked out from this version of their request."""

    version: int
    code: str
    suggestion: dict[str, Any] | None
    wandered: bool


def explain_waits(explanations: Mapping[int, Explanation], *, now: datetime) -> None:
    """By request id. One that has changed since is left for the next decision."""
    with changing(now, "decision") as change:
        change.lock(explanations.keys())
        for request_id, explanation in explanations.items():
            request = change.trips[request_id].request
            if request.version == explanation.version:
                request.waiting_code = explanation.code
                request.suggestion = explanation.suggestion
                request.wandered = explanation.wandered
                change.save(request)


def pass_to_neighbour(versions: Mapping[int, int], region: Region, *, now: datetime) -> None:
    """Waiting requests, by id and version, go to a region that has a better space for them, and to its tariffs."""
    with changing(now, "decision") as change:
        change.lock(versions.keys())
        for request_id, version in versions.items():
            request = change.trips[request_id].request
            if request.version == version:
                lines.leave_line(change, request, "A neighbouring region has a space")
                request.region = region
                request.passed_at = now
                holds.wait_again(request)
                change.record(
                    Event.Kind.LIMITS_CHANGED, request, f"Passed to {region}, which has a better space"
                )
                change.ask_for_allocation(region.pk)
