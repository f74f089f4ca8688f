"""When parked cars will leave, as distributions learned from a region's own stays.

On the first day there are none, and broad assumptions stand in. They count for as much as a few real stays.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from stations.geo import Floats

# A distribution is kept as the logarithms of its values at these probabilities.
PROBABILITIES = (np.arange(200) + 0.5) / 200
NORMAL = np.array([NormalDist().inv_cdf(p) for p in PROBABILITIES])
# What is assumed, or known of a wider class of stay, counts for this many stays.
ASSUMED_STAYS = 20
HOURS_PER_BLOCK = 3
# A station is learned apart once it has this many stays at a time of day. With fewer it would only cost time.
STAYS_PER_STATION = 8
# A car that has outstayed this share of all is beyond what history can tell.
# It is expected to stay a further share of the time that it has been there.
OUTSTAYED = 0.98
FURTHER_SHARE = 0.3
USUAL_STAY_S = 7200
# The model is learned afresh this often, from this many of the latest stays.
LEARN_EVERY_S = 300
MOST_STAYS = 3000


class Basis(Enum):
    """What is known of a stay's length."""

    NAMED = auto()
    CHARGE = auto()
    """The driver leaves when charged, and the quote or the meter says when that will be."""
    NOTHING = auto()


class Occupant(NamedTuple):
    """A car in a space, or on its way to one. `parked_s` is then negative."""

    parked_s: float
    basis: Basis = Basis.NOTHING
    expected_s: float = 1
    """The whole length of the stay, by the `basis`."""
    dc: bool = False
    hour: int = 0
    """Of its arrival, on the region's clock."""
    station: int = 0


class PastStay(NamedTuple):
    """`car.parked_s` is its whole length if it has ended, and otherwise its length so far."""

    car: Occupant
    ended_ago_s: float | None


def _assumed(median: float, sigma: float) -> Floats:
    return np.log(median) + sigma * NORMAL


ASSUMED: dict[tuple[object, ...], Floats] = {
    (Basis.NAMED,): _assumed(1, 0.3),
    (Basis.CHARGE,): _assumed(1.15, 0.35),
    (Basis.NOTHING, False): _assumed(USUAL_STAY_S, 0.9),
    (Basis.NOTHING, True): _assumed(1800, 0.6),
}


def _classes(car: Occupant) -> list[tuple[object, ...]]:
    """From the widest to the narrowest."""
    if car.basis is not Basis.NOTHING:
        return [(car.basis,)]
    narrowest = car.basis, car.dc, car.hour // HOURS_PER_BLOCK, car.station
    return [narrowest[:2], narrowest[:3], narrowest]


@dataclass(frozen=True)
class StayModel:
    tables: dict[tuple[object, ...], Floats] = field(default_factory=lambda: dict(ASSUMED))
    """For each class of stay, its length as a multiple of `expected_s`."""
    mean_stay_s: float = USUAL_STAY_S

    def remaining_s(self, car: Occupant, probabilities: Floats) -> Floats:
        """The time until this car leaves, at each probability, given that it has not left yet."""
        return self.all_remaining_s([car], probabilities[None])[0]

    def all_remaining_s(self, cars: Sequence[Occupant], probabilities: Floats) -> Floats:
        """The same for many cars at once, a row each."""
        rows_of: dict[tuple[object, ...], list[int]] = {}
        for row, car in enumerate(cars):
            rows_of.setdefault(self._class_of(car), []).append(row)
        remaining = np.empty(probabilities.shape)
        for key, rows in rows_of.items():
            parked_s, expected_s = np.array([(cars[row].parked_s, cars[row].expected_s) for row in rows]).T[
                :, :, None
            ]
            remaining[rows] = _remaining_s(self.tables[key], parked_s, expected_s, probabilities[rows])
        return remaining

    def stay_s(self, car: Occupant, probabilities: Floats) -> Floats:
        """The whole stay of a car that has yet to park."""
        return (
            np.exp(np.interp(probabilities, PROBABILITIES, self.tables[self._class_of(car)])) * car.expected_s
        )

    def _class_of(self, car: Occupant) -> tuple[object, ...]:
        return next(key for key in reversed(_classes(car)) if key in self.tables)


def _remaining_s(table: Floats, parked_s: Floats, expected_s: Floats, probabilities: Floats) -> Floats:
    passed = np.interp(np.log(np.maximum(parked_s, 1e-9) / expected_s), table, PROBABILITIES, left=0, right=1)
    lengths_s = np.exp(np.interp(passed + (1 - passed) * probabilities, PROBABILITIES, table)) * expected_s
    beyond_s = -np.log1p(-probabilities) * FURTHER_SHARE * parked_s
    return np.where(passed > OUTSTAYED, beyond_s, np.maximum(lengths_s - parked_s, 0))


def learn(stays: Sequence[PastStay]) -> StayModel:
    ended = [stay.car for stay in stays if stay.ended_ago_s is not None and stay.car.parked_s > 0]
    seen: dict[tuple[object, ...], list[float]] = {}
    for car in ended:
        # Every stay also says how long cars stay of which nothing is known.
        for known_as in {car, car._replace(basis=Basis.NOTHING, expected_s=1)}:
            for key in _classes(known_as):
                seen.setdefault(key, []).append(known_as.parked_s / known_as.expected_s)
    tables: dict[tuple[object, ...], Floats] = dict(ASSUMED)
    for key in sorted(seen, key=len):
        if len(key) <= 3 or len(seen[key]) >= STAYS_PER_STATION:
            tables[key] = _blend(np.log(seen[key]), tables.get(key, tables.get(key[:-1], NORMAL)))
    mean_s = (sum(car.parked_s for car in ended) + USUAL_STAY_S) / (len(ended) + 1)
    return StayModel(tables, mean_s)


def _blend(values: Floats, assumed: Floats) -> Floats:
    both = np.concatenate((values, assumed))
    weights = np.concatenate((np.ones(len(values)), np.full(len(assumed), ASSUMED_STAYS / len(assumed))))
    order = np.argsort(both)
    below = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
    return np.interp(PROBABILITIES, below, both[order])
