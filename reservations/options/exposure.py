"""What it costs a driver that a stranger may take their space before they arrive."""

import numpy as np

from reservations.options.assessment import Assessment
from reservations.options.scene import Scene
from stations.geo import Floats

# A driver would go this much farther to avoid an unprotected space that is its station's last,
LAST_SPACE_S = 180
# and this much where there are plenty more to fall back on.
AMPLE_ROOM_S = 60
# Distance is half of the usual driver's cost.
WEIGHT = 0.5
MOST_EXPOSURE = 0.25


def exposure(scene: Scene, pairs: Assessment, longest_trip_s: Floats) -> Floats | float:
    """In the units of the paper's cost. Room to spare counts only where a feed vouches for it."""
    spaces = scene.spaces
    if spaces.protected.all() or not (spaces.protected.any() or spaces.from_feed.any()):
        return 0.0
    _, station = np.unique(spaces.station, return_inverse=True)
    free_there = np.bincount(station, scene.free * spaces.from_feed)[station]
    j = pairs.resource
    # A holder's own space counts as free, or staying would look like taking the last one.
    room = np.where(spaces.from_feed[j], free_there[j] + (scene.holds[pairs.driver] == j), 1)
    worth_s = AMPLE_ROOM_S + (LAST_SPACE_S - AMPLE_ROOM_S) / np.maximum(room, 1)
    cost = np.minimum(WEIGHT * worth_s / longest_trip_s[pairs.driver], MOST_EXPOSURE)
    return np.where(spaces.protected[j], 0, cost)
