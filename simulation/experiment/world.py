"""What is the same under every policy: the clock, the spaces, driving, parking and giving up."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import zip_longest
from typing import Protocol

import numpy as np
import simpy

from reservations.metrics import Tally
from reservations.options import Scene, price_factor
from reservations.options.columns import LONGEST_STAY_S
from reservations.options.outlook import Outlook
from reservations.options.parties import WAITING
from simulation.experiment.cars import Car, Choice, Fate, Path
from simulation.experiment.demand import Person
from simulation.experiment.scenario import Scenario
from simulation.experiment.town import Town
from stations.geo import Point
from stations.terms import ZERO, Terms


class Behaviour(Protocol):
    """How one kind of driver looks for a space. `searching` is in the order in which they began."""

    reserves: bool
    searching: dict[Car, None]

    def start(self, cars: list[Car]) -> None: ...
    def join(self, car: Car) -> None: ...
    def wait(self, car: Car) -> None: ...
    def arrive(self, car: Car) -> None: ...
    def space_freed(self, resource: int) -> None: ...
    def space_filled(self, resource: int) -> None: ...


class World:
    def __init__(self, scenario: Scenario, town: Town, people: Sequence[Person]) -> None:
        self.scenario = scenario
        self.town = town
        self.roads = town.roads
        self.env = simpy.Environment()
        self.start = scenario.start.replace(tzinfo=town.zone).astimezone(UTC)
        longest_s = max((person.wishes.stay_s or LONGEST_STAY_S for person in people), default=0)
        until = self.start + timedelta(seconds=scenario.duration_s + town.rules.horizon_s + longest_s)
        self.resources = town.resources(self.start, until)
        self.capacity = [resource.free for resource in self.resources]
        self.parked = [0] * len(self.resources)
        # Free spaces that are kept for a booking.
        self.kept = [0] * len(self.resources)
        self.holders: list[list[Car]] = [[] for _ in self.resources]
        self.parked_cars: list[dict[Car, None]] = [{} for _ in self.resources]
        # Each car that has left, with the time.
        self.departures: list[tuple[Car, float]] = []
        self.behaviours: list[Behaviour] = []
        self.tally = Tally(space_s=sum(self.capacity) * (scenario.duration_s - scenario.warm_up_s))
        self._occupied = 0
        self._reserved = 0
        self._counted_s = scenario.warm_up_s
        self._priced = lru_cache(maxsize=4)(self._price)
        varying = any(resource.closed or resource.terms.bands for resource in self.resources)
        self._timeless = not varying and town.rules.empty_price_factor == town.rules.full_price_factor
        self._path = lru_cache(maxsize=20_000)(lambda a, b: Path.along(self.roads.route(a, b)))

        starts = np.array([person.wishes.position for person in people]).reshape(-1, 2)
        goals = np.array([person.wishes.destination for person in people]).reshape(-1, 2)
        each = np.arange(len(people))
        self.cars = [
            Car(person, person.asks_s + drive_s, replace(person.wishes), _standing(person.wishes.position))
            for person, drive_s in zip(
                people, self.roads.drive(starts, goals, each, each)[0].tolist(), strict=True
            )
        ]

    @property
    def now(self) -> datetime:
        return self.start + timedelta(seconds=self.env.now)

    def run(self, app: Behaviour, others: Behaviour) -> None:
        self.behaviours = list(dict.fromkeys((app, others)))
        for behaviour in self.behaviours:
            behaviour.start(
                [car for car in self.cars if (app if car.person.uses_app else others) is behaviour]
            )
        self.env.process(self._arrivals(app, others))
        self.env.run(self.scenario.duration_s)
        self._count(0, 0)

    def after(self, delay_s: float, happen: Callable[[], None]) -> None:
        self.env.timeout(max(0, delay_s)).callbacks.append(lambda _: happen())

    def every(self, interval_s: float, happen: Callable[[], None]) -> None:
        def ticks() -> Generator[simpy.Event, None, None]:
            while True:
                happen()
                yield self.env.timeout(interval_s)

        self.env.process(ticks())

    def _arrivals(self, app: Behaviour, others: Behaviour) -> Generator[simpy.Event, None, None]:
        for car in self.cars:
            yield self.env.timeout(max(0, car.person.asks_s - self.env.now))
            self._admit(car, app if car.person.uses_app else others)

    def _admit(self, car: Car, behaviour: Behaviour) -> None:
        if car.person.no_show and not behaviour.reserves:
            self.finish(car, Fate.NO_SHOW)
            return
        behaviour.searching[car] = None
        behaviour.join(car)
        if car.target == WAITING:
            behaviour.wait(car)
        if (patience_s := self.scenario.drivers.patience_s) < self.scenario.duration_s:
            self.after(patience_s, lambda: self._lose_patience(car))

    def free(self, resource: int) -> int:
        return self.capacity[resource] - self.parked[resource] - len(self.holders[resource])

    def shows_green(self, resource: int) -> bool:
        return self.free(resource) > self.kept[resource]

    def scene(
        self,
        cars: Sequence[Car],
        *,
        reserving: bool,
        as_if_free: bool = False,
        outlook: Outlook | None = None,
    ) -> Scene:
        """The product's view of these cars. Those who do not reserve are shown no reservation fee."""
        free = [
            n - parked - len(held)
            for n, parked, held in zip(self.capacity, self.parked, self.holders, strict=True)
        ]
        now_s = self.env.now
        drivers = [car.as_driver(now_s) for car in cars]
        return self._priced(reserving, self._price_factors(free)).at(
            self.now, drivers, 1 if as_if_free else free, outlook
        )

    def _price_factors(self, free: list[int]) -> tuple[Decimal, ...]:
        rules = self.town.rules
        if rules.empty_price_factor == rules.full_price_factor:
            return ()
        stations = [resource.station for resource in self.resources]
        busy = 1 - np.bincount(stations, free) / np.bincount(stations, self.capacity)
        factors = {share: price_factor(rules, share) for share in set(busy.tolist())}
        return tuple(factors[share] for share in busy[stations].tolist())

    def _price(self, reserving: bool, factors: tuple[Decimal, ...]) -> Scene:
        resources = [
            replace(r, terms=_terms(r.terms, reserving, f)) for r, f in zip_longest(self.resources, factors)
        ]
        return Scene([], resources, self.town.rules, self.roads, self.start)

    def has_settled(self, car: Car) -> bool:
        """Standing still where no price or opening hour ever changes, so that their options never will."""
        return self._timeless and car.ranked_s >= car.left_s + car.path.seconds

    def head_for(self, car: Car, resource: int, choice: Choice, arrive: Callable[[Car], None]) -> None:
        if car.target == WAITING:
            car.hopeful_since_s = self.env.now
        car.target = resource
        car.choice = choice
        car.waits_at = WAITING
        if car.person.no_show:
            return
        # A copy, because it is by identity that a drive is known to have been called off.
        path = Path(*self._path(car.position(self.env.now), self.resources[resource].point))
        car.follow(path, self.env.now)
        self.after(path.seconds, lambda: arrive(car) if car.path is path else None)

    def head_for_destination(self, car: Car) -> None:
        """With no space in prospect. A driver whose patience has run out goes home."""
        car.waits_at = WAITING
        car.target = WAITING
        if self.out_of_patience(car):
            self.finish(car, Fate.NO_SHOW if car.person.no_show else Fate.GAVE_UP)
        elif car.driver.destination and not car.person.no_show:
            car.follow(self._path(car.position(self.env.now), car.driver.destination), self.env.now)

    def wait_at(self, car: Car, resource: int) -> None:
        """Drive to a full station, and stand there."""
        if car.waits_at != resource and not car.person.no_show:
            car.waits_at = resource
            car.follow(self._path(car.position(self.env.now), self.resources[resource].point), self.env.now)

    def stand_still(self, car: Car) -> None:
        car.waits_at = WAITING
        if car.share_driven(self.env.now) < 1:
            car.follow(_standing(car.position(self.env.now)), self.env.now)

    def out_of_patience(self, car: Car) -> bool:
        return self.env.now > car.person.asks_s + self.scenario.drivers.patience_s

    def _lose_patience(self, car: Car) -> None:
        """One who is on the way to a space sees that drive through."""
        if car.fate is Fate.SEARCHING and car.target == WAITING:
            self.finish(car, Fate.NO_SHOW if car.person.no_show else Fate.GAVE_UP)

    def finish(self, car: Car, fate: Fate) -> None:
        car.fate = fate
        car.ended_s = self.env.now
        car.follow(_standing(car.position(self.env.now)), self.env.now)
        car.ranking = {}
        car.found_full_s = {}
        for behaviour in self.behaviours:
            behaviour.searching.pop(car, None)

    def hold(self, car: Car, resource: int) -> None:
        self.holders[resource].append(car)
        self._count(0, 1)

    def release(self, car: Car) -> None:
        self.holders[car.target].remove(car)
        self._count(0, -1)

    def park(self, car: Car) -> None:
        resource = car.target
        self.parked[resource] += 1
        self.parked_cars[resource][car] = None
        assert self.free(resource) >= 0, "two cars were given one space"
        self._count(1, 0)
        self.finish(car, Fate.PARKED)
        self.after(car.true_stay_s, lambda: self.leave(car))
        self.announce_filled(resource)

    def leave(self, car: Car) -> None:
        """Unless they have moved on already."""
        resource = car.target
        if car not in self.parked_cars[resource]:
            return
        del self.parked_cars[resource][car]
        self.departures.append((car, self.env.now))
        self.parked[resource] -= 1
        self._count(-1, 0)
        self.announce_freed(resource)

    def announce_freed(self, resource: int) -> None:
        for behaviour in self.behaviours:
            if self.free(resource):
                behaviour.space_freed(resource)

    def announce_filled(self, resource: int) -> None:
        if not self.free(resource):
            for behaviour in self.behaviours:
                behaviour.space_filled(resource)

    def _count(self, occupied: int, reserved: int) -> None:
        if (elapsed_s := self.env.now - self._counted_s) > 0:
            self.tally.occupied_s += self._occupied * elapsed_s
            self.tally.reserved_s += self._reserved * elapsed_s
            self._counted_s = self.env.now
        self._occupied += occupied
        self._reserved += reserved


def _standing(point: Point) -> Path:
    return Path([point, point], [0, 1], 0, 0)


@lru_cache(maxsize=4096)
def _terms(terms: Terms, reserving: bool, factor: Decimal | None) -> Terms:
    if not reserving:
        bands = tuple((period, rates._replace(per_reserved_minute=ZERO)) for period, rates in terms.bands)
        terms = replace(terms, rates=terms.rates._replace(per_reserved_minute=ZERO), bands=bands, growth=None)
    return terms if factor is None else terms.scaled(factor)
