"""Drivers who book ahead, served by the product's own rules of booking."""

import math
from collections import defaultdict
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import partial
from itertools import zip_longest

import numpy as np

from reservations.options import Scene, feasible_options
from reservations.options.booking import protection, rules
from reservations.options.booking.departures import Departures, InLine, SpaceNow, spread
from reservations.options.booking.needs import Need
from reservations.options.booking.protection import Booked, Plan
from reservations.options.booking.timetable import Timetable, most_at_once, most_bookable
from reservations.options.parties import WAITING
from simulation.experiment.allocating import Allocated
from simulation.experiment.cars import Car, Fate, choices
from simulation.experiment.reserving import reserve
from simulation.experiment.world import World


@dataclass
class Station:
    """Its spaces are numbered, which the world does not do. In each resource, those in use come first."""

    spaces: dict[int, list[int]] = field(default_factory=dict)
    """By resource."""
    bookings: dict[int, Booked] = field(default_factory=dict)
    plan: Plan = field(default_factory=lambda: Plan(Timetable(), set(), set(), set()))
    planned_for: object = None
    review_s: float = math.inf
    walk_in_stays_s: list[float] = field(default_factory=list)


class WithBookings(Allocated):
    """A driver who finds no room to book asks on the day, like anyone else."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.stations: dict[int, Station] = defaultdict(Station)
        self.resource_of: list[int] = []
        for j, (resource, count) in enumerate(zip(world.resources, world.capacity, strict=True)):
            first = len(self.resource_of)
            self.stations[resource.station].spaces[j] = list(range(first, first + count))
            self.resource_of += [j] * count
        self.booked: list[Car] = []
        self._departures_seen = 0

    def start(self, cars: list[Car]) -> None:
        for car in cars:
            if car.person.books_ahead_s is not None:
                self.world.after(car.due_s - car.person.books_ahead_s, partial(self._book, car))
        self.world.every(self.rules.tau_s, self._look_after_all)
        super().start(cars)

    def _book(self, car: Car) -> None:
        world = self.world
        now_s = world.env.now
        stay_s = (car.person.wishes.stay_s or 0) / car.person.stay_factor
        in_time = now_s < car.person.asks_s and car.due_s - now_s >= rules.SOONEST_S
        if not (in_time and rules.SHORTEST_S <= stay_s <= rules.LONGEST_S and car.driver.destination):
            return
        there = replace(car.driver, position=car.driver.destination, near_destination=True, stay_s=stay_s)
        then = world.now + timedelta(seconds=car.due_s - now_s)
        options = feasible_options(world.scene([], reserving=True).at(then, [there], 1))
        power_kw: dict[int, dict[int, float]] = defaultdict(dict)
        for row in options.cost.argsort(kind="stable").tolist():
            j = int(options.resource[row])
            number = world.resources[j].station
            power_kw[number] |= dict.fromkeys(self.stations[number].spaces[j], options.power_kw[row])
        need = Need(there.connectors, wanted_kw=(there.energy_kwh or 0) / stay_s * 3600)
        for number, each in power_kw.items():
            wanted = Booked(len(self.booked), car.due_s, car.due_s + stay_s, *need.rank(each))
            if self._take_room(self.stations[number], wanted):
                self.booked.append(car)
                car.booked_at = number
                car.driver.stay_s = stay_s
                car.driver.near_destination = True
                car.paused_until_s = math.inf
                return

    def _take_room(self, station: Station, wanted: Booked) -> bool:
        world = self.world
        cars = [car for j in station.spaces for car in (*world.parked_cars[j], *world.holders[j])]
        periods = [(each.start, each.end + rules.GAP_S) for each in station.bookings.values()]
        periods += [
            (car.due_s, car.due_s + (car.driver.stay_s or 0) + rules.GAP_S)
            for car in cars
            if car.booked_at == world.resources[car.target].station
        ]
        most = most_bookable(sum(map(len, station.spaces.values())), self.rules.bookable_share)
        if most_at_once(periods, wanted.start, wanted.end + rules.GAP_S) >= most:
            return False
        departures = self._departures(station)
        line = [
            InLine(station.spaces[car.driver.line], car.driver.stay_s or self.observer.model.mean_stay_s)
            for car in self._waiting()
            if car.driver.line in station.spaces
        ]
        timetable = protection.clear_of_cars(list(station.bookings.values()), departures)
        if not (found := protection.fit_in(timetable, wanted, departures.after_the_line(line))):
            return False
        timetable.place(found[0])
        station.bookings[wanted.id] = wanted
        self._pencil(station, timetable)
        self._replan(station)
        return True

    def _departures(self, station: Station) -> Departures:
        model = self.observer.outlook().model
        cars = self.observer.occupants(station.spaces)
        spaces = [
            SpaceNow(space, j, car)
            for j, numbers in station.spaces.items()
            for space, car in zip_longest(numbers, cars[j])
        ]
        return Departures(spaces, model, self.world.env.now)

    def _pencil(self, station: Station, timetable: Timetable) -> None:
        for number, booking in station.bookings.items():
            station.bookings[number] = booking._replace(space=timetable.space_of.get(number))

    def _cars_at(self, station: Station) -> object:
        world = self.world
        return [(list(world.parked_cars[j]), list(world.holders[j])) for j in station.spaces]

    def _replan(self, station: Station) -> None:
        now_s = self.world.env.now
        stays_s = station.walk_in_stays_s[-protection.WALK_INS :]
        bookings = list(station.bookings.values())
        station.plan = protection.protect(
            bookings, self._departures(station), spread(stays_s) if stays_s else None
        )
        self._pencil(station, station.plan.timetable)
        station.planned_for = self._cars_at(station)
        station.review_s = min((rules.next_review(now_s, each.start) for each in bookings), default=math.inf)
        for j, spaces in station.spaces.items():
            self.world.kept[j] = len(station.plan.kept.intersection(self._free_spaces(j, spaces)))

    def _free_spaces(self, resource: int, spaces: list[int]) -> list[int]:
        return spaces[len(spaces) - self.world.free(resource) :]

    def _keep_current(self, station: Station) -> None:
        if station.bookings and (
            station.review_s <= self.world.env.now or station.planned_for != self._cars_at(station)
        ):
            self._replan(station)

    def _look_after_all(self) -> None:
        world = self.world
        for car, left_s in world.departures[self._departures_seen :]:
            if not car.person.uses_app:
                self.stations[world.resources[car.target].station].walk_in_stays_s.append(
                    left_s - car.ended_s
                )
        self._departures_seen = len(world.departures)
        for station in self.stations.values():
            self._look_after(station)

    def _look_after(self, station: Station) -> None:
        """Begins each booking whose space is ready, or that can wait for it no longer."""
        self._keep_current(station)
        last_call_s = self.world.env.now + rules.DISPLACE_S
        while due := [
            b for b in station.bookings.values() if b.id in station.plan.ready or b.start <= last_call_s
        ]:
            booking = min(due, key=lambda each: each.start)
            car = self.booked[booking.id]
            del station.bookings[booking.id]
            ready = booking.id in station.plan.ready and booking.space is not None
            if ready and car.fate is Fate.SEARCHING:
                self._reserve(car, self.resource_of[booking.space or 0])
            self._replan(station)
            if not ready and car.fate is Fate.SEARCHING:
                self.displace(car)

    def _reserve(self, car: Car, resource: int) -> None:
        world = self.world
        (choice,) = choices(world.scene([car], reserving=True).assess([0], [resource]))
        lead_s = car.due_s - world.env.now
        reserve(world, car, resource, choice._replace(travel_s=max(choice.travel_s, lead_s)), self.arrive)

    def _scene(self, cars: list[Car]) -> Scene:
        """A resource's free spaces are those with no booking, or else the one that is booked last."""
        scene = super()._scene(cars)
        now_s = self.world.env.now
        zero_s = self.world.start.timestamp()
        closed = np.full((1, 2, len(scene.resources)), math.inf)
        for station in self.stations.values():
            self._keep_current(station)
            for j, spaces in station.spaces.items() if station.bookings else ():
                next_claims = [
                    station.plan.timetable.on(space)[:1] for space in self._free_spaces(j, spaces) or spaces
                ]
                if open_count := sum(not c or c[0].start > now_s + rules.FORESIGHT_S for c in next_claims):
                    scene.free[j] = min(scene.free[j], open_count)
                else:
                    last = max((claims[0] for claims in next_claims), key=lambda claim: claim.start)
                    leave_by_s = rules.plan_to_leave_by(now_s, max(now_s, last.start - rules.GAP_S))
                    closed[0, :, j] = zero_s + leave_by_s, zero_s + last.end
                    scene.free[j] = min(scene.free[j], 1)
        scene.spaces = copy(scene.spaces)
        scene.spaces.closed_at = np.concatenate((scene.spaces.closed_at, closed))
        return scene

    def space_freed(self, resource: int) -> None:
        self._look_after(self.stations[self.world.resources[resource].station])
        if self.world.free(resource):
            super().space_freed(resource)

    def join(self, car: Car) -> None:
        if car.booked_at is None:
            super().join(car)
            return
        self.observer.asked.append(car)
        if not (car.driver.displaced and car.fate is Fate.SEARCHING):
            del self.searching[car]

    def wait(self, car: Car) -> None:
        """One who has booked sets off for their station, whether or not their space is ready."""
        if car.booked_at is None or (car.driver.displaced and self.world.out_of_patience(car)):
            super().wait(car)
        elif car.fate is Fate.SEARCHING and car.driver.line == WAITING:
            self.world.wait_at(car, next(iter(self.stations[car.booked_at].spaces)))

    def arrive(self, car: Car) -> None:
        """Nobody parks before the time that they booked."""
        early_s = car.due_s - self.world.env.now
        if car.booked_at is None or early_s <= 0:
            super().arrive(car)
        else:
            choice = car.choice
            arrive = super().arrive
            self.world.after(
                early_s, lambda: arrive(car) if car.choice is choice and car.target != WAITING else None
            )

    def displace(self, car: Car) -> None:
        self.searching[car] = None
        super().displace(car)
