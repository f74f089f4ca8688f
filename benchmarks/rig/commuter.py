"""A driver on a timetable: one request a round, from asking to leaving. Always turns up. No Django."""

import asyncio
import math
import random
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from simulation.demo.bays import Bays
from simulation.demo.car import Car
from simulation.demo.client import CallFailed, DriverClient, Json
from simulation.demo.trip import seconds_until, station_of
from stations.geo import EARTH_RADIUS_M, Point

POSITION_EVERY_S = 5
# Long enough for a sensor to see that the car has gone.
LEAVES_EARLY_S = 8
# Of a round, about this much is spent on the way.
DRIVING_SHARE, SPEED_MPS = 0.3, 6
WALK_M = 600
# The energy wanted, over the length of the stay. Every space gives this much.
WANTED_KW = 5
# From an offer to the tap on Accept.
ANSWERS_IN_S = (1, 8)
ROUTE_SPREAD_S = 2


@dataclass
class Town:
    """What the drivers share, and what they saw. Times are those of `time.monotonic`."""

    places: Sequence[tuple[str, Point]]
    """Each station, with its region."""
    bays: Bays = field(default_factory=Bays)
    left_at: dict[int, float] = field(default_factory=dict)
    """By space, when a car left it, until a phone hears of the next hold there."""
    handed_on: dict[int, tuple[float, float]] = field(default_factory=dict)
    """By hold, when the car before it left, and when the phone heard."""
    asked_at: dict[int, float] = field(default_factory=dict)
    """By request, just before its phone sent it."""
    answered: dict[int, tuple[float, bool]] = field(default_factory=dict)
    """By request, when its phone first showed a space or a reason to wait, and whether that was a space."""
    lined_up: set[int] = field(default_factory=set)
    """The requests that were shown a place in line."""
    promised: set[int] = field(default_factory=set)
    """The holds that a phone was shown as its reservation."""
    given_up: set[int] = field(default_factory=set)
    """The requests that their drivers cancelled."""
    positions: int = 0
    found_taken: int = 0

    def note(self, request: Json) -> None:
        for hold in filter(None, (request["offer"], request["reservation"])):
            if request["state"] != "parked" and (left_at := self.left_at.pop(hold["space"]["id"], None)):
                self.handed_on[hold["id"]] = left_at, time.monotonic()
        waiting = request["waiting"]
        if waiting is None or waiting["code"] != "next_decision":
            has_space = bool(request["offer"] or request["reservation"])
            self.answered.setdefault(request["id"], (time.monotonic(), has_space))
        if waiting and waiting["line"]:
            self.lined_up.add(request["id"])
        if request["reservation"]:
            self.promised.add(request["reservation"]["id"])


class Commuter:
    def __init__(self, client: DriverClient, vehicle: int, town: Town, seed: int) -> None:
        self.client, self.vehicle, self.town, self.rng = client, vehicle, town, random.Random(seed)
        self.bay: int | None = None
        self.routed: int | None = None
        self.car, self.moved_at = Car(town.places[0][1]), time.monotonic()

    async def run(self, first_at: float, second_at: float, round_s: float) -> None:
        await asyncio.sleep(first_at - time.monotonic())
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.client.listen())
            tasks.create_task(self._report())
            ends_at = second_at
            while True:
                await self._round(ends_at)
                await asyncio.sleep(ends_at - time.monotonic())
                ends_at = max(ends_at + round_s, time.monotonic() + round_s / 2)

    async def _report(self) -> None:
        await asyncio.sleep(self.rng.uniform(0, POSITION_EVERY_S))
        while True:
            if self.client.live and self.client.connected.is_set():
                self._drive()
                await self.client.report(self.car.position)
                self.town.positions += 1
            await asyncio.sleep(POSITION_EVERY_S)

    def _drive(self) -> None:
        now = time.monotonic()
        self.car.drive(now - self.moved_at)
        self.moved_at = now

    async def _round(self, ends_at: float) -> None:
        region, station = self.rng.choice(self.town.places)
        destination = self._away(station, self.rng.uniform(0, 200))
        metres = (ends_at - time.monotonic()) * DRIVING_SHARE * SPEED_MPS * self.rng.uniform(0.5, 1.5)
        self.car = Car(self._away(destination, metres))
        wishes = {"auto_accept": self.rng.random() < 0.5, "price_weight": round(self.rng.random(), 2)}
        asked_at = time.monotonic()
        stay_s = max(1, round(ends_at - asked_at - LEAVES_EARLY_S - metres / SPEED_MPS))
        await self.client.ask(
            self.vehicle,
            self.car.position,
            destination=destination._asdict(),
            max_distance_m=WALK_M,
            stay_s=stay_s,
            energy_kwh=max(0.01, round(WANTED_KW * stay_s / 3600, 2)),
            **wishes,
        )
        self.town.asked_at[self.client.request["id"]] = asked_at
        self.car.head_for(destination, [destination], SPEED_MPS)
        self.moved_at = time.monotonic()
        while self.client.live:
            self._drive()
            now = self.moved_at
            leaving = now >= ends_at - LEAVES_EARLY_S
            try:
                await (self._leave(overdue=now >= ends_at) if leaving else self._step(region))
            except CallFailed as refusal:
                if refusal.status != 409:
                    raise
                await self.client.refresh()
            next_at = ends_at if leaving else ends_at - LEAVES_EARLY_S
            if not self.car.arrived:
                next_at = min(next_at, self.moved_at + self.car.seconds_left)
            await self.client.wait_for_change(max(0.1, next_at - time.monotonic()))
        self._pull_out()

    async def _step(self, region: str) -> None:
        request = self.client.request
        offer, hold = request["offer"], request["reservation"]
        if hold is None or hold["space"]["id"] != self.bay:
            self._pull_out()
        if self.bay is not None:
            return
        if (request["notice"] or {}).get("code") == "lapse_warning":
            # Only while still driving. One who has parked unseen, because we are down, says nothing.
            await self.client.act("extend")
        elif offer:
            await asyncio.gather(self._route(region, offer), asyncio.sleep(self.rng.uniform(*ANSWERS_IN_S)))
            await self.client.act("accept", offer=offer["id"])
        elif hold and self.car.target != station_of(hold):
            self.car.head_for(station_of(hold), *await self._route(region, hold))
        elif hold and self.car.arrived:
            await self._pull_in(hold["space"]["id"])
        elif request["waiting"] and (line := request["waiting"]["line"]):
            await self._follow_line(region, line)

    async def _follow_line(self, region: str, line: Json) -> None:
        """The request changes when it is time to set off, so the driver need not watch the clock."""
        if seconds_until(line["set_off_at"]) > 0:
            self.car.head_for(self.car.position, [], SPEED_MPS)
        elif self.car.target != station_of(line):
            self.car.head_for(
                station_of(line), *await self.client.route(region, self.car.position, station_of(line))
            )

    async def _route(self, region: str, hold: Json) -> tuple[list[Point], float]:
        """As the app does: once for each offer or reservation, after a random pause."""
        if self.routed != hold["id"]:
            await asyncio.sleep(self.rng.uniform(0, ROUTE_SPREAD_S))
            self.route = await self.client.route(region, self.car.position, station_of(hold))
            self.routed = hold["id"]
        return self.route

    async def _pull_in(self, space: int) -> None:
        await self.client.report(self.car.position)
        if self.town.bays.cars_in(space):
            self.town.found_taken += 1
            return await self.client.act("taken")
        self.bay = space
        self.town.bays.enter(space, self)

    async def _leave(self, *, overdue: bool) -> None:
        self._pull_out()
        if self.client.request["state"] != "parked":
            self.town.given_up.add(self.client.request["id"])
            await self.client.act("cancel")
        elif overdue:
            await self.client.act("finish")

    def _pull_out(self) -> None:
        if self.bay is not None:
            self.town.bays.leave(self.bay, self)
            if self.client.request["state"] == "parked":
                self.town.left_at[self.bay] = time.monotonic()
            self.bay = None

    def _away(self, point: Point, metres: float) -> Point:
        degrees, bearing = math.degrees(metres / EARTH_RADIUS_M), self.rng.uniform(0, math.tau)
        east = degrees * math.sin(bearing) / math.cos(math.radians(point.lat))
        return Point(round(point.lat + degrees * math.cos(bearing), 6), round(point.lon + east, 6))
