"""Generated cities with a node at each station, and the commuters who use them."""

import asyncio
import gc
import os
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

import django

from benchmarks.rig.cluster import Cluster
from benchmarks.rig.commuter import Commuter, Town
from benchmarks.rig.nodes import Noise, NoisyNode
from simulation.demo.client import Api, DriverClient
from stations.geo import Point

# Fewer spaces than drivers, so that some wait in line and a freed space is wanted at once.
SPACES_PER_DRIVER = 0.85
JUNCTIONS_PER_STATION = 10
# The first round starts this many times as fast as the others.
RUSH = 1.5


@dataclass
class Crowd:
    town: Town
    accounts: list[tuple[str, int]]
    """Tokens, each with its vehicle."""
    configs: list[dict[str, Any]]
    noise: Noise
    nodes: list[NoisyNode] = field(default_factory=list)
    phones: list[DriverClient] = field(default_factory=list)
    answers: list[tuple[float, str, int, float]] = field(default_factory=list)
    """Of each API call: when it ended, its route, its status (0 for none) and its seconds."""

    def note_answer(self, method: str, path: str, status: int, seconds: float) -> None:
        name = path.partition("?")[0].strip("/").rpartition("/")[2]
        self.answers.append((time.monotonic(), f"{method} {name}", status, seconds))


def populate(cluster: Cluster, drivers: int, seed: int, regions: int = 1, **policy: Any) -> Crowd:
    """Connects this process to the cluster's database, and fills that. `policy` sets fields of the regions."""
    os.environ.update(cluster.settings)
    django.setup()
    from django.db import connection, transaction
    from django.utils import timezone

    from accounts.models import User
    from accounts.tokens import issue_token
    from benchmarks.city import SPACES_PER_STATION, make_city
    from devices.registry import register_nodes
    from reservations.models import Vehicle
    from stations.models import Occupancy, OpeningPeriod, Region, Station

    count = max(2, round(drivers * SPACES_PER_DRIVER / SPACES_PER_STATION / regions))
    with transaction.atomic():
        for number in range(regions):
            make_city(count, count * JUNCTIONS_PER_STATION, Occupancy.UNMONITORED, number)
        Region.objects.update(**policy)
        OpeningPeriod.objects.all().delete()  # The load must not depend on the time of day.
        users = User.objects.bulk_create(User(email=f"{n}@example.org") for n in range(drivers))
        cars = Vehicle.objects.bulk_create(
            Vehicle(owner=user, plate=f"EV {user.pk}", connectors=["type2", "ccs2"]) for user in users
        )
        accounts = [(issue_token(car.owner), car.pk) for car in cars]
    stations = list(Station.objects.select_related("region").prefetch_related("spaces"))
    groups = [[space.pk for space in station.spaces.all()] for station in stations]
    configs = [node.config() for node in register_nodes(groups, now=timezone.now(), actor="benchmark")]
    connection.cursor().execute("ANALYZE")
    connection.close()
    places = [(station.region.slug, Point(station.lat, station.lon)) for station in stations]
    return Crowd(Town(places), accounts, configs, Noise(seed))


@asynccontextmanager
async def moving(crowd: Crowd, urls: list[str], round_s: float, seed: int) -> AsyncIterator[None]:
    """Enters when every driver has asked. From then on they ask at an even pace, each once a round."""
    apis = [Api(url, connections=64, on_answer=crowd.note_answer) for url in urls]
    async with asyncio.TaskGroup() as group:
        others = asyncio.all_tasks()
        for config in crowd.configs:
            crowd.nodes.append(node := NoisyNode(config, crowd.noise))
            crowd.town.bays.watch(node, config["spaces"])
            group.create_task(node.run())
            await asyncio.sleep(0.005)
        # A pause of the generator's would be counted against the platform.
        gc.freeze()
        gc.set_threshold(100_000)
        started, rush_s = time.monotonic(), round_s / RUSH
        for number, (token, vehicle) in enumerate(crowd.accounts):
            crowd.phones.append(phone := DriverClient(apis[number % len(apis)], token, crowd.town.note))
            turn = number / len(crowd.accounts)
            first_at, second_at = started + turn * rush_s, started + rush_s + turn * round_s
            commuter = Commuter(phone, vehicle, crowd.town, seed * 10**6 + number)
            group.create_task(commuter.run(first_at, second_at, round_s))
        await asyncio.sleep(rush_s)
        try:
            yield
        finally:
            # Libraries that use Python 3.11's wait_for lose a cancellation that meets a result.
            while running := asyncio.all_tasks() - others:
                for task in running:
                    task.cancel()
                await asyncio.wait(running, timeout=1)
    for api in apis:
        await api.close()
