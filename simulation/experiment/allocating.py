"""Drivers who use EVPark, served by the product's own allocator."""

from functools import partial

import numpy as np

from allocation.immediate import allocate_at_once, may_be_served
from allocation.outcome import Outcome
from allocation.planning import plan_decision
from reservations.options import Scene
from reservations.options.lifecycle import FINISHED_AFTER_S, pause_s
from reservations.options.lines import Place
from reservations.options.parties import WAITING
from simulation.experiment.cars import Car, choices
from simulation.experiment.observing import Observer
from simulation.experiment.reserving import park_holder, reserve
from simulation.experiment.world import World
from stations.geo import gaps_m, to_xyz

# The solver's budget for each decision. Work, unlike time, gives the same plan on every run.
WORK = 100
# From being asked to move on to driving off.
MOVES_ON_IN_S = 600


class Allocated:
    """A decision every τ, and immediate allocation in between. Drivers answer at once."""

    reserves = True

    def __init__(self, world: World) -> None:
        self.world = world
        self.rules = world.town.rules
        self.searching: dict[Car, None] = {}
        self.observer = Observer(world)
        self._xyz = to_xyz([resource.point for resource in world.resources])
        self.nudged: set[Car] = set()

    def start(self, cars: list[Car]) -> None:
        self.world.every(self.rules.tau_s, self._decide)

    def join(self, car: Car) -> None:
        self.observer.asked.append(car)
        if car.driver.stay_s is not None:
            # The allocator is told the stay that the driver names, and never the one that they will make.
            car.driver.stay_s /= car.person.stay_factor
        if not self.rules.paper_only:
            self._at_once([car], {})

    def wait(self, car: Car) -> None:
        if car.driver.line == WAITING or self.world.out_of_patience(car):
            self.world.head_for_destination(car)

    def arrive(self, car: Car) -> None:
        park_holder(self.world, car)

    def _waiting(self) -> list[Car]:
        return [car for car in self.searching if car.target == WAITING]

    def _scene(self, cars: list[Car]) -> Scene:
        return self.world.scene(
            cars, reserving=True, outlook=self.observer.outlook() if self.rules.lines else None
        )

    def _decide(self) -> None:
        self._serve_displaced()
        if cars := list(self.searching):
            scene = self._scene(cars)
            self._carry_out(cars, scene, plan_decision(scene, work=WORK))
            if self.world.scenario.drivers.nudge_share:
                self._nudge({car.driver.line for car in self._waiting()} - {WAITING})

    def _serve_displaced(self) -> None:
        self._at_once([car for car in self._waiting() if car.driver.displaced], {})

    def space_freed(self, resource: int) -> None:
        """As on the live system: first the station's own line, and only then whoever else could reach it."""
        world = self.world
        station = world.resources[resource].station
        first = [car for car in self._waiting() if car.driver.displaced or self._line_station(car) == station]
        if self.rules.lines:
            self._at_once(first, {resource: 1})
        if world.free(resource):
            waiting = self._waiting()
            drivers = [car.as_driver(world.env.now) for car in waiting]
            rivals = may_be_served(drivers, np.array([world.resources[resource].point]), self.rules)
            self._at_once([waiting[i] for i in rivals], {resource: 1})

    def space_filled(self, resource: int) -> None:
        """Nobody heads for a space that is not theirs."""

    def _line_station(self, car: Car) -> int | None:
        return None if car.driver.line == WAITING else self.world.resources[car.driver.line].station

    def _with_line_mates(self, cars: list[Car]) -> list[Car]:
        """These, with everyone in their lines and in any line that they might join."""
        lines = {car.driver.line for car in cars} - {WAITING}
        for car in cars:
            if car.driver.line == WAITING and self.rules.lines:
                away_m = gaps_m(self._xyz, to_xyz([car.as_driver(self.world.env.now).anchor]))
                lines.update(np.flatnonzero(away_m <= car.driver.distance_limit_m(self.rules) + 1).tolist())
        chosen = set(cars)
        return [car for car in self._waiting() if car in chosen or car.driver.line in lines]

    def _at_once(self, cars: list[Car], freed: dict[int, int]) -> None:
        if cars:
            cars = self._with_line_mates(cars)
            scene = self._scene(cars)
            self._carry_out(cars, scene, allocate_at_once(scene, freed))

    def _line_up(self, car: Car, place: Place | None) -> None:
        """A driver in line stays where they are until it is time to set off, and then waits at the station."""
        had_place = car.driver.line != WAITING
        car.driver.line = place.resource if place else WAITING
        if place is None:
            if had_place:
                self.wait(car)
        elif place.set_off_s == 0:
            self.world.wait_at(car, place.resource)
        elif car.waits_at != place.resource:
            self.world.stand_still(car)

    def _nudge(self, waited_for: set[int]) -> None:
        world = self.world
        for car in (car for j in waited_for for car in world.parked_cars[j]):
            finished = car.choice and world.env.now >= car.ended_s + car.choice.charge_s + FINISHED_AFTER_S
            if finished and car.person.uses_app and car.person.heeds_nudge and car not in self.nudged:
                self.nudged.add(car)
                world.after(MOVES_ON_IN_S, partial(world.leave, car))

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
        taken = options.take(rows)
        served = [cars[i] for i in taken.driver]
        for i, car in enumerate(cars):
            if car.target == WAITING and car not in served:
                self._line_up(car, outcome.places.get(i))
        vacated = [car.target for car in served if car.target != WAITING]
        for car in served:
            if car.target != WAITING:
                car.moves += 1
                world.release(car)
        for car, j, choice in zip(served, taken.resource.tolist(), choices(taken), strict=True):
            car.driver.holds = j
            car.driver.line = WAITING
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
        self._serve_displaced()
        if car.target == WAITING:
            self.wait(car)
