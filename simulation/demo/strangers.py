"""Cars that never ask for a space: walk-ins, who heed the lights, and the rare intruder. No Django."""

import random
from collections.abc import Collection, Iterable

from simulation.demo.bays import Bays

STRANGER = "stranger"
MEAN_STAY_S = 1800
HOT_STAY_S = (20, 150)
INTRUDER_STAY_S = (40, 90)
INTRUDER_EVERY_S = 240
WALK_IN_EVERY_S = 3


class Strangers:
    def __init__(self, bays: Bays, hot_spaces: Collection[int], share: float, rng: random.Random) -> None:
        self.bays = bays
        self.rng = rng
        self.hot_spaces = set(hot_spaces)
        self._usual = [space for space in bays.watched if space not in self.hot_spaces]
        self._wanted = int(share * len(self._usual))
        self._time_left: dict[int, float] = {}

    def fill(self, spared: Collection[int]) -> None:
        """The town as it is found: the hot spots full but soon to turn over, and the rest partly filled."""
        for space in self.hot_spaces.difference(spared):
            self._park(space, self.rng.uniform(*HOT_STAY_S))
        free = [space for space in self._usual if space not in spared]
        for space in self.rng.sample(free, min(self._wanted, len(free))):
            self._walk_in(space)

    def step(self, seconds: float, reserved: Iterable[int]) -> None:
        """`reserved` are the spaces that an intruder may take."""
        for space in list(self._time_left):
            self._time_left[space] -= seconds
            if self._time_left[space] <= 0:
                del self._time_left[space]
                self.bays.leave(space, STRANGER)
        short = len(self._time_left.keys() - self.hot_spaces) < self._wanted
        if (
            short
            and self._happens(seconds, WALK_IN_EVERY_S)
            and (green := self._showing("green", self._usual))
        ):
            self._walk_in(self.rng.choice(green))
        if self._happens(seconds, INTRUDER_EVERY_S) and (red := self._showing("red", reserved)):
            self._park(self.rng.choice(red), self.rng.uniform(*INTRUDER_STAY_S))

    def _happens(self, seconds: float, every_s: float) -> bool:
        return self.rng.random() < seconds / every_s

    def _showing(self, light: str, spaces: Iterable[int]) -> list[int]:
        return [space for space in spaces if self.bays.light(space) == light and not self.bays.cars_in(space)]

    def _walk_in(self, space: int) -> None:
        self._park(space, self.rng.expovariate(1 / MEAN_STAY_S))

    def _park(self, space: int, stay_s: float) -> None:
        self._time_left[space] = stay_s
        self.bays.enter(space, STRANGER)
