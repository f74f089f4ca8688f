"""A driver's word at a space, checked against where they can be and what a sensor sees."""

import math
from datetime import datetime

from core.errors import Conflict
from reservations import positions
from reservations.models import Request
from reservations.tracks import LEEWAY_M
from stations.geo import distance_m
from stations.models import Occupancy, Space

# This near to a station, a driver can see its spaces.
BESIDE_M = 300


def require_within_reach(request: Request, space: Space, now: datetime) -> None:
    if (wait_s := _too_soon_by_s(request, space, now, LEEWAY_M)) > 0:
        raise Conflict(
            "too_far_away",
            "Your last position is too far from that space. "
            f"If you are there, send your position, or try again in {math.ceil(wait_s / 60)} min.",
        )


def require_beside(request: Request, space: Space, now: datetime) -> None:
    """It takes more to contradict a sensor."""
    if _too_soon_by_s(request, space, now, BESIDE_M) > 0:
        raise Conflict(
            "seen_empty",
            "The sensor sees that space empty, and it is still yours. Tell us if it is taken when you get there.",
        )


def _too_soon_by_s(request: Request, space: Space, now: datetime, within_m: float) -> float:
    """With no position at all, as after Redis was wiped, the driver is believed."""
    track = positions.track_of(request.pk)
    station = space.station.point
    return track.kindest(station).too_soon_by_s(station, now, within_m) if track else 0


def is_shown_beside(request: Request, space: Space, now: datetime) -> bool:
    """For a claim that could jump a queue. Here silence proves nothing, and nor does an impossible position."""
    track = positions.track_of(request.pk)
    if track is None or track.believed.age_s(now) > request.region.fresh_position_s:
        return False
    return distance_m(track.believed.point, space.station.point) <= BESIDE_M


def sensor_sees_empty(space: Space) -> bool:
    """A charger or a feed knows only of a plug, and cannot see a car that has merely parked."""
    has_sensor = space.has_light or not (space.charger or space.from_feed)
    return has_sensor and space.occupancy == Occupancy.VACANT
