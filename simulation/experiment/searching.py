"""Drivers who choose for themselves and hold nothing: with a map of the stations, or a live one."""

from collections import deque
from collections.abc import Callable

from reservations.options import feasible_options
from reservations.options.parties import WAITING
from simulation.experiment.cars import Car, choices
from simulation.experiment.world import World

# A guided driver turns towards another space only for this much of a gain in cost.
WORTH_TURNING = 0.05


class Choosing:
    """At each glance every driver ranks the stations within their limits, full or not, by the product's cost."""

    reserves = False

    def __init__(self, world: World) -> None:
        self.world = world
        self.habits = world.scenario.drivers
        self.searching: dict[Car, None] = {}
        self._coming: deque[Car] = deque()

    def start(self, cars: list[Car]) -> None:
        self._coming = deque(cars)
        if cars:
            self.world.every(self.habits.glance_s, self._glance)

    def _glance(self) -> None:
        """Those who set out before the next glance are ranked now, from their start, and so lose no time."""
        present = [car for car in self.searching if self.looks_again(car)]
        cars = [car for car in present if not self.world.has_settled(car)]
        while self._coming and self._coming[0].person.asks_s <= self.world.env.now + self.habits.glance_s:
            cars.append(self._coming.popleft())
        self.rank(cars)
        for car in present:
            if car in self.searching:
                self.reconsider(car)

    def rank(self, cars: list[Car]) -> None:
        if not cars:
            return
        options = feasible_options(self.world.scene(cars, reserving=self.reserves, as_if_free=True))
        for car in cars:
            car.ranking = {}
            car.ranked_s = self.world.env.now
        drivers = options.driver.tolist()
        resources = options.resource.tolist()
        offered = choices(options)
        for row in options.cost.argsort(kind="stable").tolist():
            cars[drivers[row]].ranking[resources[row]] = offered[row]

    def best_free(self, car: Car) -> int | None:
        return next((j for j in car.ranking if self.world.free(j)), None)

    def go(self, car: Car, resource: int) -> None:
        self.world.head_for(car, resource, car.ranking[resource], self.arrive)

    def start_over(self, car: Car) -> None:
        car.target = WAITING
        if not self.world.out_of_patience(car):
            self.reconsider(car)
        if car.target == WAITING:
            self.wait(car)

    def wait(self, car: Car) -> None:
        self.world.head_for_destination(car)

    def looks_again(self, car: Car) -> bool:
        return True

    def join(self, car: Car) -> None:
        self.reconsider(car)

    def reconsider(self, car: Car) -> None:
        raise NotImplementedError

    def arrive(self, car: Car) -> None:
        raise NotImplementedError

    def space_freed(self, resource: int) -> None:
        """Only a live map shows it."""

    def space_filled(self, resource: int) -> None:
        """Only a live map shows it."""


class Unguided(Choosing):
    """Knows every station and its price, but sees a free space only from close by.

    Tries the best station that was not full lately, and takes any free space that comes into sight.
    """

    def __init__(self, world: World, displace: Callable[[Car], None] | None = None) -> None:
        super().__init__(world)
        self.displace = displace

    def reconsider(self, car: Car) -> None:
        world = self.world
        if not car.ranking:
            return
        in_sight = [j for j, choice in car.ranking.items() if choice.drive_m <= self.habits.sight_m]
        seen_free = next((j for j in in_sight if world.shows_green(j)), None)
        if seen_free is not None:
            if car.target not in in_sight or not world.shows_green(car.target):
                car.target = car.target if car.target == seen_free else WAITING
                self.go(car, seen_free)
        elif car.target == WAITING:
            car.found_full_s |= {j: world.env.now for j in in_sight if not self._would_intrude(car, j)}
            lately_s = world.env.now - self.habits.retry_s
            untried = (j for j in car.ranking if car.found_full_s.get(j, lately_s) <= lately_s)
            if (resource := next(untried, None)) is not None:
                self.go(car, resource)

    def _would_intrude(self, car: Car, resource: int) -> bool:
        return car.person.intrudes and bool(self.world.holders[resource] or self.world.kept[resource])

    def arrive(self, car: Car) -> None:
        world = self.world
        resource = car.target
        if world.shows_green(resource) or (car.person.intrudes and world.free(resource)):
            world.park(car)
        elif self.displace and car.person.intrudes and world.holders[resource]:
            holder = world.holders[resource][-1]
            world.release(holder)
            world.park(car)
            self.displace(holder)
        else:
            car.found_full_s[resource] = world.env.now
            self.start_over(car)


class Guided(Choosing):
    """Heads for the best space that a live map shows free, and chooses again the moment that it is taken.

    One who does not watch the map on the way, as with roadside signs, finds out on arriving.
    """

    def reconsider(self, car: Car) -> None:
        best = self.best_free(car) if self.habits.watches_map or car.target == WAITING else None
        if best is None or best == car.target:
            return
        present = car.ranking.get(car.target, car.choice)
        if car.target == WAITING or (present and car.ranking[best].gain_over(present) >= WORTH_TURNING):
            self.go(car, best)

    def arrive(self, car: Car) -> None:
        if self.world.free(car.target):
            self.world.park(car)
        else:
            self.start_over(car)

    def space_freed(self, resource: int) -> None:
        for car in self.searching:
            if car.target == WAITING and resource in car.ranking:
                self.reconsider(car)

    def space_filled(self, resource: int) -> None:
        if self.habits.watches_map:
            for car in [car for car in self.searching if car.target == resource]:
                self.start_over(car)


class Queueing(Guided):
    """A guided driver who knows better than to drive on when the map shows nothing free.

    They go to the station that suits them best and wait beside it, still watching the map.
    """

    def wait(self, car: Car) -> None:
        if car.ranking and not self.world.out_of_patience(car):
            self.world.wait_at(car, next(iter(car.ranking)))
        else:
            super().wait(car)

    def space_freed(self, resource: int) -> None:
        """Whoever stands beside it sees it first."""
        for car in sorted(self.searching, key=lambda car: car.waits_at != resource):
            if car.target == WAITING and resource in car.ranking:
                self.reconsider(car)
