"""The whole simulation, in one event loop: devices, drivers, strangers and the visitors' cars."""

import asyncio
import random
import signal
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from django.db import InterfaceError, OperationalError, connection

from reservations.models import Hold
from simulation.demo.bays import Bays
from simulation.demo.cast import Cast
from simulation.demo.client import Api, DriverClient
from simulation.demo.equipment import KINDS
from simulation.demo.habits import TripPlanner
from simulation.demo.operator import SimulatedOperator
from simulation.demo.people import SIMULATED
from simulation.demo.strangers import Strangers
from simulation.demo.trip import run_errands
from simulation.demo.visitors import Parked, show_visitors, visitors_in_bays

Result = TypeVar("Result")

# The embedded broker falls behind when hundreds connect at once.
DEVICES_PER_S = 25
DRIVERS_PER_S = 2
LONGEST_START_S = 60
LOOK_EVERY_S = 0.5


async def run_traffic(cast: Cast, url: str) -> None:
    """Until SIGTERM."""
    traffic = Traffic(cast, url)
    task = asyncio.ensure_future(traffic.simulate())
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
    with suppress(asyncio.CancelledError):
        await task
    await traffic.api.close()


class Traffic:
    def __init__(self, cast: Cast, url: str) -> None:
        self.cast = cast
        self.rng = random.Random()
        self.bays = Bays()
        self.api = Api(url)
        self.devices = [KINDS[config["kind"]](config | {"url": url}) for config in cast.devices]
        for device, config in zip(self.devices, cast.devices, strict=True):
            self.bays.watch(device, config["spaces"])
        if cast.operator:
            operator = SimulatedOperator(cast.operator, url)
            self.bays.watch(operator, cast.operator["spaces"])
            self.devices.append(operator)
        self.clients = [DriverClient(self.api, account.token) for account in cast.accounts]
        self.strangers = Strangers(self.bays, cast.hot_spaces, cast.parked_share, self.rng)
        self._database = ThreadPoolExecutor(1, "database")

    async def simulate(self) -> None:
        visitors = await self._restore_cars()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._watch_visitors(visitors))
            for number, device in enumerate(self.devices):
                tasks.create_task(_later(number / DEVICES_PER_S, device.run))
            if self.clients:
                tasks.create_task(self._move_strangers())
                planner = TripPlanner(self.cast.places, self.cast.hot_spots, self.rng)
                gap_s = min(1 / DRIVERS_PER_S, LONGEST_START_S / len(self.clients))
                for number, client in enumerate(self.clients):
                    drive = partial(self._drive, client, self.cast.accounts[number].vehicle, planner)
                    tasks.create_task(_later(number * gap_s, drive))

    async def _restore_cars(self) -> Parked:
        """Before any device speaks, so that a restart ends nobody's stay and takes nobody's space."""
        holds = await self._read(_live_holds)
        visitors = await self._read(visitors_in_bays)
        for space, request, state, email in holds:
            if state == Hold.State.PARKED and email.endswith(SIMULATED):
                self.bays.enter(space, request)
        show_visitors(self.bays, set(), visitors)
        self.strangers.fill(spared={hold[0] for hold in holds})
        return visitors

    async def _drive(self, client: DriverClient, vehicle: int, planner: TripPlanner) -> None:
        async with asyncio.TaskGroup() as tasks:
            listening = tasks.create_task(client.listen())
            await run_errands(client, vehicle, planner, self.cast.region, self.bays)
            listening.cancel()

    async def _watch_visitors(self, before: Parked) -> None:
        while True:
            await asyncio.sleep(LOOK_EVERY_S)
            now = await self._read(visitors_in_bays)
            show_visitors(self.bays, before, now)
            before = now

    async def _move_strangers(self) -> None:
        while True:
            await asyncio.sleep(1)
            holds = (client.request["reservation"] for client in self.clients)
            self.strangers.step(1, (hold["space"]["id"] for hold in holds if hold))

    async def _read(self, query: Callable[[], Result]) -> Result:
        """Waits out a restart of the database."""
        loop = asyncio.get_running_loop()
        while True:
            try:
                return await loop.run_in_executor(self._database, query)
            except (OperationalError, InterfaceError):
                await loop.run_in_executor(self._database, lambda: connection.close())
                await asyncio.sleep(1)


def _live_holds() -> list[tuple[int, int, str, str]]:
    holds = Hold.objects.live().filter(request__driver__isnull=False)
    return list(holds.values_list("space", "request", "state", "request__driver__email"))


async def _later(delay_s: float, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
    await asyncio.sleep(delay_s)
    await work()
