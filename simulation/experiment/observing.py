"""What the allocator can know of a simulated town: what its sensors have seen, and what its own drivers said."""

from collections.abc import Collection
from datetime import timedelta

from reservations.options.forecast import LEARN_EVERY_S, MOST_STAYS, Basis, Occupant, PastStay, learn
from reservations.options.outlook import Outlook
from reservations.options.pressure import MOST_ASKS, Ask, Site, pressure_by_station
from simulation.experiment.cars import Car, Fate
from simulation.experiment.world import World
from stations.equipment import outlets
from stations.geo import grid_square


class Observer:
    """It never reads a stay that has yet to end, or a driver who has yet to ask."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.model = learn([])
        self.pressure: dict[int, float] = {}
        # Those who have asked EVPark so far, in order.
        self.asked: list[Car] = []
        self._sites = _sites(world)
        self._learned_s = 0.0
        self._arrivals: dict[Car, Occupant] = {}
        self._dc = [
            any(outlet.dc for outlet in outlets(r.connectors, r.max_kw, r.current, r.level, 1))
            for r in world.resources
        ]

    def outlook(self) -> Outlook:
        if self.world.env.now >= self._learned_s + LEARN_EVERY_S:
            self._learn()
        return Outlook(self.model, self.occupants, self.pressure)

    def _learn(self) -> None:
        world = self.world
        self._learned_s = now_s = world.env.now
        ended = [(car, left_s, now_s - left_s) for car, left_s in world.departures[-MOST_STAYS:]]
        running = [(car, now_s, None) for cars in world.parked_cars for car in cars]
        stays = [PastStay(self._parked(car, until_s), ago_s) for car, until_s, ago_s in [*ended, *running]]
        asks = [self._ask(car) for car in self.asked[-MOST_ASKS:]]
        self.model = learn(stays)
        self.pressure = pressure_by_station(self._sites, asks, stays, self.model.mean_stay_s)

    def _ask(self, car: Car) -> Ask:
        """As on the live system, only a grid square is left of a request that has ended."""
        world = self.world
        wishes = car.person.wishes
        still_parked = car.fate is Fate.PARKED and car in world.parked_cars[car.target]
        ended = car.fate is not Fate.SEARCHING and not still_parked
        point = grid_square(wishes.destination or wishes.position) if ended else wishes.anchor
        reach_m = wishes.distance_limit_m(world.town.rules) / world.town.rules.detour_factor
        return Ask(point, ended, reach_m, world.env.now - car.person.asks_s)

    def occupants(self, resources: Collection[int]) -> dict[int, list[Occupant]]:
        world = self.world
        now_s = world.env.now
        return {
            j: [
                *(self._parked(car, now_s) for car in world.parked_cars[j]),
                *(self._known(car, min(0, now_s - car.arrives_s)) for car in world.holders[j]),
            ]
            for j in resources
        }

    def _parked(self, car: Car, until_s: float) -> Occupant:
        if car not in self._arrivals:
            hour = (self.world.scenario.start + timedelta(seconds=car.ended_s)).hour
            station = self.world.resources[car.target].station
            self._arrivals[car] = self._known(car, 0)._replace(
                dc=self._dc[car.target], hour=hour, station=station
            )
        return Occupant(until_s - car.ended_s, *self._arrivals[car][1:])

    def _known(self, car: Car, parked_s: float) -> Occupant:
        if not (car.person.uses_app and car.choice):
            return Occupant(parked_s)
        if car.driver.stay_s is None:
            return Occupant(parked_s, Basis.CHARGE, max(car.choice.charge_s, 1))
        return Occupant(parked_s, Basis.NAMED, car.driver.stay_s)


def _sites(world: World) -> list[Site]:
    sites: dict[int, Site] = {}
    for resource, spaces in zip(world.resources, world.capacity, strict=True):
        others = sites[resource.station].spaces if resource.station in sites else 0
        sites[resource.station] = Site(resource.station, resource.point, spaces + others)
    return list(sites.values())
