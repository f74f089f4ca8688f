"""Drivers whose space is held for them, and the simplest rule for that: first come, first served."""

from collections.abc import Callable

from reservations.options.lifecycle import lapses_in_s
from reservations.options.parties import WAITING
from simulation.experiment.cars import Car, Choice, Fate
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
