"""A simulated driver: one plan after another, from asking for a space to leaving it. No Django."""

import asyncio
import logging
import time
from datetime import UTC, datetime

from simulation.demo.bays import Bays
from simulation.demo.car import Car
from simulation.demo.client import CallFailed, DriverClient, Json
from simulation.demo.habits import REST_S, TripPlan, TripPlanner
from stations.geo import Point

logger = logging.getLogger(__name__)

STEP_S = 2.0
# How long a driver waits for a sensor to notice, before telling the app.
SENSOR_S = 20


class Trip:
    """Acts on the request's state as it is now, so it can take over a request at any point."""

    def __init__(
        self, client: DriverClient, plan: TripPlan, region: str, bays: Bays, step_s: float = STEP_S
    ) -> None:
        self.client = client
        self.plan = plan
        self.region = region
        self.bays = bays
        self.step_s = step_s
        self.car = Car(plan.start)
        self.bay: int | None = None
        self._declines = plan.declines
        self._moved_at = time.monotonic()
        self._since: dict[object, float] = {}

    async def ask(self, vehicle: int) -> None:
        destination = self.plan.destination and self.plan.destination._asdict()
        await self.client.ask(vehicle, self.plan.start, destination=destination, **self.plan.limits)

    async def follow(self) -> None:
        """Until the request has ended."""
        try:
            while self.client.live:
                try:
                    await self.step()
                except CallFailed as refusal:
                    if refusal.status != 409:
                        raise
                    await self.client.refresh()
                await self.client.wait_for_change(self.step_s)
        finally:
            self.pull_out()

    async def step(self) -> None:
        request = self.client.request
        hold = request["reservation"]
        if request["state"] == "parked":
            return await self._stay(hold)
        if hold is None or hold["space"]["id"] != self.bay:
            self.pull_out()
        await self._drive(self._target(request), hold)
        if self.client.request is not request:
            return
        if request["offer"] and self.bay is None:
            await self._answer(request["offer"])
        elif hold and self.plan.shows_up and self.car.arrived:
            await self._arrive(hold)
        elif request["waiting"]:
            await self._wait(request["waiting"])

    def _target(self, request: Json) -> Point:
        """Where the app would send the driver now."""
        if request["reservation"]:
            return station_of(request["reservation"])
        if request["offer"]:
            return self.car.target
        if line := request["waiting"]["line"]:
            return station_of(line) if seconds_until(line["set_off_at"]) <= 0 else self.car.position
        return self.plan.destination or self.car.position

    def pull_in(self, space: int) -> None:
        self.bay = space
        self.bays.enter(space, self.client.request["id"])

    def pull_out(self) -> None:
        if self.bay is not None:
            self.bays.leave(self.bay, self.client.request["id"])
            self.bay = None

    async def _drive(self, target: Point, hold: Json | None) -> None:
        now = time.monotonic()
        seconds = min(now - self._moved_at, 2 * self.step_s)
        self._moved_at = now
        if self.plan.shows_up or not hold:
            self.car.drive(seconds)
            if target not in (self.car.target, self.car.position):
                self.car.head_for(target, *await self.client.route(self.region, self.car.position, target))
            elif target != self.car.target:
                self.car.head_for(target, [], 0)
        await self.client.report(self.car.position)

    async def _answer(self, offer: Json) -> None:
        if offer["awaits_charger"] or self._seconds_of(("offer", offer["id"])) < self.plan.thinking_s:
            return
        self._declines -= 1
        await self.client.act("decline" if self._declines >= 0 else "accept", offer=offer["id"])

    async def _wait(self, waiting: Json) -> None:
        waited_s = self._seconds_of(("waiting", self.client.request["displaced"]))
        if waiting["line"] and seconds_until(waiting["line"]["expected_at"]) < self.plan.patience_s:
            return
        if waited_s > (1 if self.plan.gives_up else 3) * self.plan.patience_s:
            await self.client.act("cancel")
        elif waited_s > self.plan.patience_s and waiting["suggestion"]:
            await self.client.change_limits(waiting["suggestion"])

    async def _arrive(self, hold: Json) -> None:
        space = hold["space"]["id"]
        if self.bay is None and self.bays.cars_in(space):
            return await self.client.act("taken")
        self.pull_in(space)
        if not self.bays.is_watched(space) or self._seconds_of(("arrival", hold["id"])) > SENSOR_S:
            await self.client.act("check-in")

    async def _stay(self, hold: Json) -> None:
        space = hold["space"]["id"]
        if self.bay != space and ("stay", hold["id"]) not in self._since:
            return await self.client.act("taken")
        over_s = self._seconds_of(("stay", hold["id"])) - self.plan.stay_s
        if over_s >= 0:
            self.pull_out()
            if not self.bays.is_watched(space) or over_s > SENSOR_S:
                await self.client.act("finish")
        elif self.client.request["stay"]["charger"] == "idle" and ("charge", hold["id"]) not in self._since:
            self._seconds_of(("charge", hold["id"]))
            await self.client.act("start-charging")

    def _seconds_of(self, phase: object) -> float:
        return time.monotonic() - self._since.setdefault(phase, time.monotonic())


def station_of(hold_or_line: Json) -> Point:
    return Point(hold_or_line["station"]["lat"], hold_or_line["station"]["lon"])


def seconds_until(moment: str) -> float:
    return (datetime.fromisoformat(moment) - datetime.now(UTC)).total_seconds()


async def run_errands(
    client: DriverClient, vehicle: int, planner: TripPlanner, region: str, bays: Bays
) -> None:
    """For ever, beginning with the request that the driver already has, if any."""
    while True:
        try:
            await client.refresh()
            if client.live:
                trip = _resumed(client, planner, region, bays)
            else:
                trip = Trip(client, planner.draw(), region, bays)
                await trip.ask(vehicle)
            await trip.follow()
        except CallFailed as refusal:
            if refusal.status in (401, 403):
                return logger.info("A simulated driver stops, as staff have closed their account.")
            if refusal.status != 409:
                logger.warning("A simulated driver was refused: %s", refusal)
        await asyncio.sleep(planner.rng.uniform(*REST_S))


def _resumed(client: DriverClient, planner: TripPlanner, region: str, bays: Bays) -> Trip:
    request = client.request
    hold = request["reservation"] or request["offer"]
    destination = request["destination"] and Point(**request["destination"])
    goal = station_of(hold) if hold else destination or planner.rng.choice(planner.places)
    plan = TripPlan(planner.place_near(goal, 200, 500), destination, stay_s=planner.rng.uniform(10, 90))
    trip = Trip(client, plan, region, bays)
    if request["state"] == "parked":
        trip.pull_in(hold["space"]["id"])
    return trip
