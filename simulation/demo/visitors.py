"""The cars of real people, which exist only as the positions that their app reports."""

from reservations import positions
from reservations.models import Hold
from simulation.demo.bays import Bays
from simulation.demo.people import SIMULATED
from stations.geo import Point, distance_m

AT_BAY_M = 15

Parked = set[tuple[int, int]]


def visitors_in_bays() -> Parked:
    """The space and the request of each visitor who has reached their reserved bay, and has not finished."""
    holds = Hold.objects.live().filter(state__in=[Hold.State.RESERVED, Hold.State.PARKED])
    rows = list(
        holds.exclude(request__driver__email__endswith=SIMULATED).values_list(
            "space", "request", "state", "space__station__lat", "space__station__lon"
        )
    )
    fixes = positions.latest([row[1] for row in rows])
    return {
        (space, request)
        for space, request, state, lat, lon in rows
        if state == Hold.State.PARKED
        or (request in fixes and distance_m(fixes[request].point, Point(lat, lon)) <= AT_BAY_M)
    }


def show_visitors(bays: Bays, before: Parked, now: Parked) -> None:
    for space, request in now - before:
        bays.enter(space, request)
    for space, request in before - now:
        bays.leave(space, request)
