"""Drivers whose space is held: first come first served, or by the product's own allocator."""

from collections.abc import Callable

import numpy as np

from allocation.immediate import allocate_at_once
from allocation.planning import Outcome, plan_decision
from reservations.options import Scene
from reservations.options.parties import WAITING
from simulation.experiment.cars import Car, Choice, Fate
from simulation.experiment.searching import Choosing, choices
from simulation.experiment.world import World
from stations.geo import distance_m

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
        world.after(choice.travel_s + world.town.grace_s, lapse)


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
        self.world, self.rules = world, world.town.rules
        self.searching: dict[Car, None] = {}

    def start(self, cars: list[Car]) -> None:
        self.world.every(self.rules.tau_s, self._decide)

    def join(self, car: Car) -> None:
        """The driver waits for the next decision."""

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

    def _at_once(self, freed: int | None) -> None:
        cars = [car for car in self.searching if car.target == WAITING and self._may_be_served(car, freed)]
        if cars:
            scene = self.world.scene(cars, reserving=True)
            self._carry_out(cars, scene, allocate_at_once(scene, {} if freed is None else {freed: 1}))

    def _may_be_served(self, car: Car, freed: int | None) -> bool:
        """A generous first cut. The product decides who is urgent."""
        if car.driver.displaced or freed is None:
            return car.driver.displaced
        driver, position, space = (
            car.driver,
            car.position(self.world.env.now),
            self.world.resources[freed].point,
        )
        anchor = driver.destination if driver.walks and driver.destination else position
        if driver.max_distance_m is not None and distance_m(anchor, space) > 1.01 * driver.max_distance_m:
            return False
        return (
            distance_m(position, driver.destination or space)
            <= 1.01 * self.rules.speed_mps * self.rules.tau_s
        )

    def _carry_out(self, cars: list[Car], scene: Scene, outcome: Outcome) -> None:
        world, options = self.world, outcome.options
        rows = outcome.given.tolist()
        for row in outcome.asked.tolist():
            car = cars[options.driver[row]]
            if car.person.declines_moves or car.person.no_show:
                station = scene.station[options.resource[row]]
                car.driver.declined |= {j for j, other in enumerate(scene.station) if other == station}
                car.paused_until_s = world.env.now + world.town.move_pause_s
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
            car.driver.holds, car.driver.held_terms = j, scene.resources[j].terms
            car.driver.reserved_since = car.driver.reserved_since or world.now
            reserve(world, car, j, choice, self.arrive)
        for resource in vacated:
            world.announce_freed(resource)

    def displace(self, car: Car) -> None:
        car.breaks += 1
        car.target, driver = WAITING, car.driver
        driver.holds, driver.held_terms, driver.reserved_since, driver.displaced = WAITING, None, None, True
        self._at_once(None)
        if car.target == WAITING:
            self.world.head_for_destination(car)
