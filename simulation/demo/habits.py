"""What simulated drivers want, and how they behave. No Django."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stations.geo import Point, gaps_m, to_xyz

SHORT_WALK_M = 120
LONG_WALK_M = 900
# Those who insist on a short walk get a place in line at a hot spot.
# Those who do not are sent farther off, and are moved when a nearer space comes free.
INSISTING_SHARE = 0.3
EASY_SHARE = 0.45
AUTO_ACCEPT_SHARE = 0.25
DECLINE_SHARE = 0.08
NO_SHOW_SHARE = 0.03
# Of those who insist. They are the dashboard's unmet demand.
GIVING_UP_SHARE = 0.25
STAY_S = (45, 150)
# Drivers name their stay, so that forecasts fit a town where stays are this short. They are a little off.
NAMED_SHARE_OF_STAY = (0.8, 1.2)
# The energy that they want, over the length of their stay.
WANTED_KW = (3, 7)
REST_S = (5, 25)


@dataclass(frozen=True)
class TripPlan:
    start: Point
    destination: Point | None = None
    limits: dict[str, Any] = field(default_factory=dict)
    stay_s: float = 60
    thinking_s: float = 0
    """Before answering an offer."""
    patience_s: float = 90
    """Before taking a suggestion. After three times as long the driver gives up, unless their turn is near."""
    gives_up: bool = False
    """Without trying a suggestion."""
    declines: int = 0
    shows_up: bool = True


class TripPlanner:
    """Draws plans for trips in one town."""

    def __init__(self, places: Sequence[Point], hot_spots: Sequence[Point], rng: random.Random) -> None:
        self.places = places
        self.hot_spots = hot_spots or places
        self.rng = rng
        self._xyz = to_xyz(places)

    def draw(self) -> TripPlan:
        rng = self.rng
        kind = self.rng.random()
        stay_s = rng.uniform(*STAY_S)
        limits: dict[str, Any] = {
            "price_weight": round(rng.uniform(0.1, 0.7), 2),
            "energy_kwh": round(rng.uniform(*WANTED_KW) * stay_s / 3600, 2),
            "stay_s": round(stay_s * rng.uniform(*NAMED_SHARE_OF_STAY)),
            "auto_accept": rng.random() < AUTO_ACCEPT_SHARE,
        }
        destination = rng.choice(self.hot_spots) if kind < INSISTING_SHARE + EASY_SHARE else None
        if destination is None:
            start = rng.choice(self.places)
            limits["max_distance_m"] = rng.choice([400, 1000, 2000])
        elif kind < INSISTING_SHARE:
            start = self.place_near(destination, 50, 300)
            limits["max_distance_m"] = SHORT_WALK_M
        else:
            start = self.place_near(destination, 600, 1200)
            limits["max_distance_m"] = LONG_WALK_M
        gives_up = kind < INSISTING_SHARE * GIVING_UP_SHARE
        return TripPlan(
            start,
            destination,
            limits,
            stay_s=stay_s,
            thinking_s=rng.uniform(1, 6),
            patience_s=rng.uniform(60, 150) if destination and not gives_up else rng.uniform(10, 30),
            gives_up=gives_up,
            declines=rng.random() < DECLINE_SHARE,
            shows_up=rng.random() >= NO_SHOW_SHARE,
        )

    def place_near(self, point: Point, least_m: float, most_m: float) -> Point:
        gaps = gaps_m(self._xyz, to_xyz(point))
        return self.places[int(np.abs(gaps - self.rng.uniform(least_m, most_m)).argmin())]
