"""Drivers whose space is held: first come first served, or by the product's own allocator."""

from collections.abc import Callable

import numpy as np

from allocation.immediate import allocate_at_once, may_be_served
from allocation.planning import Outcome, plan_decision
from reservations.options import Scene
from reservations.options.lifecycle import lapses_in_s, pause_s
from reservations.options.parties import WAITING
from simulation.experiment.cars import Car, Choice, Fate, choices
from simulation.experiment.searching import Choosing
from simulation.experiment.world import World

# The solver's budget for each decision. Work, unlike time, gives the same plan on every run.
WORK = 100


def reserve(world: World, car: Car, resource: int, choice: Choice, arrive: Callable[[Car], None]) -> None:
    world.hold(car, resource)
    world.head_for(car, resource, choice, arrive)
    car.driver.displaced = False

    def lapse() -> None:
        if car.choice is choice and car.target == resource and car.fate is Fate.SEARCHING:
            world.release(car)
            world.finish(car, Fate.NO_SHOW)
            world.announce_freed(resource)

    if car.person.no_show:
        held_s = (world.now - (car.driver.reserved_since or world.now)).total_seconds()
        world.after(lapses_in_s(world.town.rules, choice.travel_s, held_s), lapse)


def park_holder(world: World, car: Car) -> None:
    world.release(car)
    world.park(car)


class FirstCome(Choosing):
    """Reserves the best free space and keeps it. With none, joins a queue that is served in order."""

    reserves = True

    def looks_again(self, car: Car) -> bool:
        return car.target == WAITING

    def reconsider(self, car: Car) -> None:
        if car.target == WAITING and (best := self.best_free(car)) is not None:
            reserve(self.world, car, best, car.ranking[best], self.arrive)

    def arrive(self, car: Car) -> None:
        park_holder(self.world, car)

    def space_freed(self, resource: int) -> None:
        for car in self.searching:
            if not self.world.free(resource):
                return
            if resource in car.ranking:
                self.reconsider(car)

    def displace(self, car: Car) -> None:
        car.breaks += 1
        self.rank([car])
        self.start_over(car)


class Allocated:
    """A decision every τ, and immediate allocation in between. Drivers answer at once."""

    reserves = True

    def __init__(self, world: World) -> None:
        self.world = world
        self.rules = world.town.rules
        self.searching: dict[Car, None] = {}

    def start(self, cars: list[Car]) -> None:
        self.world.every(self.rules.tau_s, self._decide)

    def join(self, car: Car) -> None:
        if car.driver.stay_s is not None:
            # The allocator is told the stay that the driver names, and never the one that they will make.
            car.driver.stay_s /= car.person.stay_factor
        if not self.rules.paper_only:
            self._at_once(None, car)

    def wait(self, car: Car) -> None:
        self.world.head_for_destination(car)

    def arrive(self, car: Car) -> None:
        park_holder(self.world, car)

    def _decide(self) -> None:
        self._at_once(None)
        if cars := list(self.searching):
            scene = self.world.scene(cars, reserving=True)
            self._carry_out(cars, scene, plan_decision(scene, work=WORK))

    def space_freed(self, resource: int) -> None:
        self._at_once(resource)

    def space_filled(self, resource: int) -> None:
        """Nobody heads for a space that is not theirs."""

    def _at_once(self, freed: int | None, new: Car | None = None) -> None:
        waiting = [car for car in self.searching if car.target == WAITING]
        drivers = [car.as_driver(self.world.env.now) for car in waiting]
        spaces = np.array([] if freed is None else [self.world.resources[freed].point])
        cars = [waiting[i] for i in may_be_served(drivers, spaces, self.rules)]
        if new and new not in cars:
            cars.append(new)
        if cars:
            scene = self.world.scene(cars, reserving=True)
            self._carry_out(cars, scene, allocate_at_once(scene, {} if freed is None else {freed: 1}))

    def _carry_out(self, cars: list[Car], scene: Scene, outcome: Outcome) -> None:
        world = self.world
        options = outcome.options
        rows = outcome.given.tolist()
        for row in outcome.asked.tolist():
            car = cars[options.driver[row]]
            if car.person.declines_moves or car.person.no_show:
                station = scene.spaces.station[options.resource[row]]
                car.driver.declined |= {j for j, other in enumerate(scene.spaces.station) if other == station}
                car.paused_until_s = world.env.now + pause_s(self.rules, holding=True)
            else:
                rows.append(row)
        if not rows:
            return
        taken = options.take(np.array(rows))
        served = [cars[i] for i in taken.driver]
        vacated = [car.target for car in served if car.target != WAITING]
        for car in served:
            if car.target != WAITING:
                car.moves += 1
                world.release(car)
        for car, j, choice in zip(served, taken.resource.tolist(), choices(taken), strict=True):
            car.driver.holds = j
            car.driver.held_terms = scene.resources[j].terms
            car.driver.reserved_since = car.driver.reserved_since or world.now
            reserve(world, car, j, choice, self.arrive)
        for resource in vacated:
            world.announce_freed(resource)

    def displace(self, car: Car) -> None:
        car.breaks += 1
        car.target = WAITING
        driver = car.driver
        driver.holds = WAITING
        driver.held_terms = None
        driver.reserved_since = None
        driver.displaced = True
        self._at_once(None)
        if car.target == WAITING:
            self.world.head_for_destination(car)
