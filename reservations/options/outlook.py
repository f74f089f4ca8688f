"""When each resource's spaces will come free, and how long each place in a line will wait for one."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache

import numpy as np

from reservations.options.forecast import Occupant, StayModel
from stations.geo import Floats

# The future is played out this many times. Each car leaves at every one of these probabilities once.
FUTURES = 50

Occupants = Callable[[Collection[int]], Mapping[int, Sequence[Occupant]]]


@cache
def _chances(car_number: int) -> Floats:
    """In an order of its own, so that cars leave independently, and always the same, so that forecasts are steady."""
    return (np.random.default_rng(car_number).permutation(FUTURES) + 0.5) / FUTURES


class Outlook:
    """`occupants` gives the cars in, or on their way to, some resources. It is asked only about those that matter."""

    def __init__(self, model: StayModel | None = None, occupants: Occupants = lambda _: {}) -> None:
        self.model = model or StayModel()
        self._read = occupants
        self._occupants: dict[int, Sequence[Occupant]] = {}
        self._departures: dict[int, list[Floats]] = {}

    def prepare(self, resources: Collection[int]) -> None:
        """Reads them together, which is quicker than one by one."""
        if unread := set(resources) - self._occupants.keys():
            self._occupants |= dict.fromkeys(unread, ()) | dict(self._read(unread))

    def queue(self, resource: int, spaces: int, free: int) -> "Queue":
        if resource not in self._departures:
            self.prepare([resource])
            cars = self._occupants[resource]
            # A space may be in use with no car on record, as when it was reported taken.
            cars = [*cars, *[Occupant(0)] * (spaces - free - len(cars))]
            self._departures[resource] = [
                self.model.remaining_s(car, _chances(k)) for k, car in enumerate(cars)
            ]
        return Queue(self.model, np.array([*self._departures[resource], *[np.zeros(FUTURES)] * free]))


class Queue:
    """A resource's spaces, a row each, with the seconds until each is free in every future."""

    def __init__(self, model: StayModel, free_in_s: Floats) -> None:
        self._model = model
        self._free_in_s = free_in_s
        self._cars = len(free_in_s)

    @property
    def wait_s(self) -> Floats:
        """For the next driver to join, in every future."""
        return self._free_in_s.min(axis=0)

    def join(self, car: Occupant) -> Floats:
        """The car takes the first space to come free, once it is there itself. Gives its wait."""
        first = self._free_in_s.argmin(axis=0), np.arange(FUTURES)
        wait_s = self._free_in_s[first]
        stay_s = self._model.remaining_s(car._replace(parked_s=0), _chances(self._cars))
        self._free_in_s[first] = np.maximum(wait_s, -car.parked_s) + stay_s
        self._cars += 1
        return wait_s

    def copy(self) -> "Queue":
        twin = Queue(self._model, self._free_in_s.copy())
        twin._cars = self._cars
        return twin
