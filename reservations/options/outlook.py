"""When each resource's spaces will come free, and how long each place in a line will wait for one."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache

import numpy as np

from reservations.options.forecast import Occupant, StayModel
from stations.geo import Floats

# The future is played out this many times. Each car leaves at every one of these probabilities once.
FUTURES = 50
EVERY_FUTURE = np.arange(FUTURES)

Occupants = Callable[[Collection[int]], Mapping[int, Sequence[Occupant]]]


@cache
def _chances(car_number: int) -> Floats:
    """In an order of its own, so that cars leave independently, and always the same, so that forecasts are steady."""
    return (np.random.default_rng(car_number).permutation(FUTURES) + 0.5) / FUTURES


class Outlook:
    """`occupants` gives the cars in, or on their way to, some resources. It is asked only about those that matter."""

    def __init__(
        self,
        model: StayModel | None = None,
        occupants: Occupants = lambda _: {},
        pressure: Mapping[int, float] | None = None,
    ) -> None:
        self.model = model or StayModel()
        self.pressure = pressure or {}
        self._read = occupants
        self._departures: dict[int, Floats] = {}

    def prepare(self, resources: Collection[int]) -> None:
        """Reads and forecasts them together, which is far quicker than one by one."""
        if not (unread := sorted(set(resources) - self._departures.keys())):
            return
        found = self._read(unread)
        numbered = [each for j in unread for each in enumerate(found.get(j, ()))]
        chances = np.array([_chances(number) for number, _ in numbered]).reshape(-1, FUTURES)
        departures = self.model.all_remaining_s([car for _, car in numbered], chances)
        start = 0
        for j in unread:
            end = start + len(found.get(j, ()))
            self._departures[j] = departures[start:end]
            start = end

    def queue(self, resource: int, spaces: int, free: int) -> "Queue":
        if resource not in self._departures:
            self.prepare([resource])
        known = self._departures[resource]
        free_in_s = np.zeros((max(spaces, len(known) + free), FUTURES))
        free_in_s[: len(known)] = known
        # A space may be in use with no car on record, as when it was reported taken.
        for number in range(len(known), spaces - free):
            free_in_s[number] = self.model.stay_s(Occupant(0), _chances(number))
        return Queue(self.model, free_in_s)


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
        first = self._free_in_s.argmin(axis=0), EVERY_FUTURE
        wait_s = self._free_in_s[first]
        stay_s = self._model.stay_s(car, _chances(self._cars))
        self._free_in_s[first] = np.maximum(wait_s, -car.parked_s) + stay_s
        self._cars += 1
        return wait_s

    def copy(self) -> "Queue":
        twin = Queue(self._model, self._free_in_s.copy())
        twin._cars = self._cars
        return twin
