"""What the allocator can know of a simulated town: what its sensors have seen, and what its own drivers said."""

from collections.abc import Collection
from datetime import timedelta

from reservations.options.forecast import LEARN_EVERY_S, MOST_STAYS, Basis, Occupant, PastStay, learn
from reservations.options.outlook import Outlook
from simulation.experiment.cars import Car
from simulation.experiment.world import World
from stations.equipment import outlets


class Observer:
    """It never reads a stay that has yet to end, or a driver who has yet to ask."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.model = learn([])
        self._learned_s = 0.0
        self._arrivals: dict[Car, Occupant] = {}
        self._dc = [
            any(outlet.dc for outlet in outlets(r.connectors, r.max_kw, r.current, r.level, 1))
            for r in world.resources
        ]

    def outlook(self) -> Outlook:
        if self.world.env.now >= self._learned_s + LEARN_EVERY_S:
            self._learn()
        return Outlook(self.model, self._occupants)

    def _learn(self) -> None:
        world = self.world
        self._learned_s = now_s = world.env.now
        ended = [(car, left_s, now_s - left_s) for car, left_s in world.departures[-MOST_STAYS:]]
        running = [(car, now_s, None) for cars in world.parked_cars for car in cars]
        self.model = learn(
            [
                PastStay(self._parked(car, until_s), world.resources[car.target].station, ago_s)
                for car, until_s, ago_s in [*ended, *running]
            ]
        )

    def _occupants(self, resources: Collection[int]) -> dict[int, list[Occupant]]:
        world = self.world
        now_s = world.env.now
        return {
            j: [
                *(self._parked(car, now_s) for car in world.parked_cars[j]),
                *(
                    self._known(car, min(0, now_s - car.left_s - car.path.seconds))
                    for car in world.holders[j]
                ),
            ]
            for j in resources
        }

    def _parked(self, car: Car, until_s: float) -> Occupant:
        if car not in self._arrivals:
            hour = (self.world.scenario.start + timedelta(seconds=car.ended_s)).hour
            self._arrivals[car] = self._known(car, 0)._replace(dc=self._dc[car.target], hour=hour)
        return Occupant(until_s - car.ended_s, *self._arrivals[car][1:])

    def _known(self, car: Car, parked_s: float) -> Occupant:
        if not (car.person.uses_app and car.choice):
            return Occupant(parked_s)
        if car.driver.stay_s is None:
            return Occupant(parked_s, Basis.CHARGE, max(car.choice.charge_s, 1))
        return Occupant(parked_s, Basis.NAMED, car.driver.stay_s)
