"""Why a driver is still waiting, and the smallest change of their limits that would end the wait."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from reservations.options.assessment import Assessment
from reservations.options.cost import share
from reservations.options.pricing import Indices
from reservations.options.scene import Scene
from reservations.options.search import nearest_fitting
from stations.geo import Floats
from stations.money import written

MESSAGES = {
    "next_decision": "Waiting for the next decision.",
    "in_line": "You have a place in line.",
    "no_free_space": "No space is free right now.",
    "no_fitting_space": "No free space fits your connector, vehicle size or need for an accessible space.",
    "too_far": "Every free space that fits is too long a drive away to hold for you.",
    "out_of_range": "No free space that fits is within your remaining range.",
    "closed": "Each free space within reach closes, or is booked, before your stay would end.",
    "declined": "The only free spaces within your limits are at stations that you declined.",
    "price_limit": "A space is free, but above your price limit.",
    "distance_limit": "A space is free, but beyond your distance limit.",
    "travel_limit": "A space is free, but beyond your driving-time limit.",
    "power_limit": "A space is free, but with less power than you asked for.",
    "station_limit": "A space is free, but not at the station that you named.",
    "limits": "A space is free, but outside more than one of your limits.",
}
OUT_OF_REACH = ("no_fitting_space", "too_far", "out_of_range", "closed")
# With more pairs than this, each driver is compared with their nearest free resources only.
MAX_PAIRS = 200_000
MIN_NEAREST = 20
DRIVERS_PER_BATCH = 500
# Suggestions are rounded up to these, so that they do not change with every metre driven.
DISTANCE_STEP_M = 50
TRAVEL_STEP_S = 30


class Reason(NamedTuple):
    code: str
    suggestion: dict[str, Any] | None = None


def explain_waiting(scene: Scene, drivers: Indices, free: Indices) -> dict[int, Reason]:
    """A reason for each of these drivers, given the resources that are still free."""
    if not len(free):
        return dict.fromkeys(drivers.tolist(), Reason("no_free_space"))
    reasons = _reasons(scene, drivers, free)
    if scene.admission:
        # To a stranger a kept space does not exist, so it is not one that "does not fit".
        for i, reason in reasons.items():
            if reason.code == "no_fitting_space" and not scene.admission.exists(np.array([i]), free).any():
                reasons[i] = Reason("no_free_space")
    # Where no change of limits would bring an accessible space, an ordinary one may be better than none.
    stuck = [i for i, reason in reasons.items() if scene.cars.accessible[i] and reason.code in OUT_OF_REACH]
    if stuck:
        relaxed = scene.at(
            scene.now, [replace(scene.drivers[i], accessible=False) for i in stuck], scene.free
        )
        for k, reason in _reasons(relaxed, np.arange(len(stuck)), free).items():
            if reason.code not in OUT_OF_REACH:
                reasons[stuck[k]] = Reason(
                    "no_fitting_space", {"accessible": False} | (reason.suggestion or {})
                )
    return reasons


def _reasons(scene: Scene, drivers: Indices, free: Indices) -> dict[int, Reason]:
    reasons = dict.fromkeys(drivers.tolist(), Reason("no_fitting_space"))
    nearest = max(MIN_NEAREST, MAX_PAIRS // max(1, len(drivers)))
    for start in range(0, len(drivers), DRIVERS_PER_BATCH):
        pairs = nearest_fitting(scene, drivers[start : start + DRIVERS_PER_BATCH], free, nearest)
        broken = np.logical_not(pairs.limits).sum(axis=0)
        obstacle = np.select([~pairs.in_horizon, ~pairs.in_range, ~pairs.open], [3, 2, 1], 0)
        order = np.lexsort(
            (_stretch(scene, pairs), pairs.declined, ~pairs.at_named_station, broken, obstacle, pairs.driver)
        )
        for row in order[np.unique(pairs.driver[order], return_index=True)[1]]:
            reasons[int(pairs.driver[row])] = _reason(scene, pairs, row, obstacle[row])
    return reasons


def _stretch(scene: Scene, pairs: Assessment) -> Floats:
    """How far past the driver's limits a pair is, as a share of those limits."""
    limited = (
        (pairs.price, scene.cars.max_price),
        (pairs.distance_m, scene.cars.max_distance_m),
        (pairs.travel_s, scene.cars.max_travel_s),
    )
    excess = [np.maximum(share(amount, limit[pairs.driver]) - 1, 0) for amount, limit in limited]
    return np.sum(excess, axis=0)


def _reason(scene: Scene, pairs: Assessment, row: int, obstacle: int) -> Reason:
    if obstacle:
        return Reason(("closed", "out_of_range", "too_far")[obstacle - 1])
    changes: dict[str, tuple[str, Any]] = {}
    if not pairs.within_price[row]:
        currency = scene.resources[pairs.resource[row]].terms.currency
        changes["price_limit"] = "max_price", written(pairs.price[row], currency)
    if not pairs.within_distance[row]:
        changes["distance_limit"] = "max_distance_m", _round_up(pairs.distance_m[row], DISTANCE_STEP_M)
    if not pairs.within_travel[row]:
        changes["travel_limit"] = "max_travel_s", _round_up(pairs.travel_s[row], TRAVEL_STEP_S)
    if not pairs.within_power[row]:
        changes["power_limit"] = "min_kw", None
    if not pairs.at_named_station[row]:
        changes["station_limit"] = "station", None
    if changes:
        return Reason(next(iter(changes)) if len(changes) == 1 else "limits", dict(changes.values()))
    return (
        Reason("declined", {"reconsider_declined": True}) if pairs.declined[row] else Reason("next_decision")
    )


def _round_up(amount: float, step: int) -> int:
    return math.ceil(amount / step) * step
