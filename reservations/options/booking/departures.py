"""When each space of one station will be free, as far as a booking can count on it."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from reservations.options.booking.rules import GAP_S
from reservations.options.forecast import Basis, Occupant, StayModel
from stations.geo import Floats

# The future is played out this many times.
FUTURES = 100
# A space is sure to be free by a time if it is in this many of them, and likely to be if in the second figure.
SURE = 97
LIKELY = 50


class SpaceNow(NamedTuple):
    """Spaces of one `kind` suit the same cars."""

    id: int
    kind: Hashable
    car: Occupant | None = None
    closed_until: float = -math.inf


class InLine(NamedTuple):
    spaces: Sequence[int]
    stay_s: float


@cache
def _order(number: int) -> np.ndarray:
    """Each space has its own order of the futures, so that cars leave independently and forecasts are steady."""
    return np.random.default_rng(number).permutation(FUTURES)


class Departures:
    def __init__(self, spaces: Sequence[SpaceNow], model: StayModel, now: float) -> None:
        self.now = now
        self.sure_at = {space.id: max(now, space.closed_until) for space in spaces if space.car is None}
        self.likely_at = dict(self.sure_at)
        self.free = {space for space, free_at in self.sure_at.items() if free_at == now}
        self._orders = {space.id: _order(number) for number, space in enumerate(spaces)}
        busy = [space for space in spaces if space.car]
        chances = (np.array([self._orders[space.id] for space in busy]).reshape(-1, FUTURES) + 0.5) / FUTURES
        remaining_s = model.all_remaining_s([space.car for space in busy if space.car], chances)
        self._leaves_at = {space.id: now + row for space, row in zip(busy, remaining_s, strict=True)}
        self._leaves_at |= {space: np.full(FUTURES, free_at) for space, free_at in self.sure_at.items()}
        alike = defaultdict(list)
        for space in busy:
            alike[space.kind].append(space)
        for group in alike.values():
            self._pool(group)

    def _pool(self, alike: list[SpaceNow]) -> None:
        """A booking needs some space to come free, and that is far surer than that any one will.

        So the space that should be free first is given the time of the first departure, and so on.
        """
        futures = np.array([self._leaves_at[space.id] for space in alike])
        in_turn = np.sort(np.sort(futures, axis=0), axis=1)
        for row, k in zip(in_turn, np.argsort(np.median(futures, axis=1), kind="stable"), strict=True):
            space = alike[k]
            not_before = space.closed_until
            # A driver is entitled to the whole of the stay that they planned.
            if space.car and space.car.basis is not Basis.NOTHING:
                not_before = max(not_before, self.now - space.car.parked_s + space.car.expected_s + GAP_S)
            self.sure_at[space.id] = max(float(row[SURE - 1]), not_before)
            self.likely_at[space.id] = max(float(row[LIKELY - 1]), not_before)

    def after_the_line(self, line: Iterable[InLine]) -> dict[int, float]:
        """When each space is likely to be free, once everyone who is waiting now has had their turn."""
        free_at = dict(self.likely_at)
        for driver in line:
            if theirs := [space for space in driver.spaces if space in free_at]:
                free_at[min(theirs, key=free_at.__getitem__)] += driver.stay_s + GAP_S
        return free_at

    def chance_of_fewer(
        self, needed: int, spaces: Iterable[int], by: float, walk_in_stays_s: Floats | None = None
    ) -> float:
        """That fewer than `needed` of these are free by then. With stays given, walk-ins take the free ones now."""
        count = np.zeros(FUTURES, dtype=int)
        for space in spaces:
            if space not in self.free:
                count += self._leaves_at[space] <= by
            elif walk_in_stays_s is None:
                count += 1
            else:
                count += self.now + walk_in_stays_s[self._orders[space]] <= by
        return float((count < needed).mean())


def spread(stays_s: Sequence[float]) -> Floats:
    """A stay for each future, like these."""
    return np.quantile(stays_s, (np.arange(FUTURES) + 0.5) / FUTURES)
