"""What connected chargers cost one web process: python -m benchmarks.chargers [--chargers N] [--seconds S]."""

import argparse
import asyncio
import os
import random
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from typing import Any

import httpx
import psutil

from benchmarks import scratch

CHARGING_SHARE = 0.3
METER_EVERY_S = 60
RESERVE_EVERY_S = 1
READY_WITHIN_S = 600


def populate(count: int) -> list[dict[str, Any]]:
    """Generated stations 1 km apart, each with a charger on two spaces."""
    from django.db import transaction
    from django.utils import timezone

    from devices.registry import register_charger
    from stations.models import Region, Space, Station

    configs = []
    with transaction.atomic():
        region = Region.objects.create(slug="town", name="Town", generated=True, vacancy_s=0)
        for n in range(count):
            place = {"lat": 52 + n // 40 / 111, "lon": 13 + n % 40 / 68}
            station = Station.objects.create(region=region, name=f"Station {n}", **place)
            made_spaces = Space.objects.bulk_create(Space(station=station, label=label) for label in "12")
            made = register_charger(
                [space.pk for space in made_spaces], now=timezone.now(), actor="benchmark"
            )
            configs.append(made.config() | {"point": station.point})
    return configs


def reserve(point: Any) -> float:
    """Makes a reservation beside this point, by a real decision, and gives the time of its commit."""
    from django.utils import timezone

    from accounts.models import User
    from allocation.decisions import run_decision
    from reservations import actions
    from reservations.models import Vehicle

    driver = User.objects.create(email=f"{time.time_ns()}@example.org")
    vehicle = Vehicle.objects.create(owner=driver, plate="EV", connectors=["type2"])
    request = actions.create_request(vehicle, point, now=timezone.now(), max_distance_m=200)
    run_decision(request.region, timezone.now())
    offer = request.holds.get()
    actions.accept_offer(request.pk, offer.pk, now=timezone.now())
    return time.monotonic()


def count_spaces(**conditions: str) -> int:
    from stations.models import Space

    return Space.objects.filter(**conditions).count()


def analyze() -> None:
    from django.db import connection

    connection.cursor().execute("ANALYZE")


async def wait_for_spaces(count: int, **conditions: str) -> None:
    async with asyncio.timeout(READY_WITHIN_S):
        while await asyncio.to_thread(count_spaces, **conditions) < count:
            await asyncio.sleep(0.5)


async def time_reservation(charger: Any, point: Any) -> float:
    committed_at = await asyncio.to_thread(reserve, point)
    async with asyncio.timeout(READY_WITHIN_S):
        while not any(outlet.reservation for outlet in charger.outlets):
            await asyncio.sleep(0.01)
    return time.monotonic() - committed_at


async def measure(url: str, configs: list[dict[str, Any]], web: psutil.Process, seconds: float) -> None:
    from devices.chargers import virtual

    virtual.METER_EVERY_S = METER_EVERY_S
    chargers = [virtual.VirtualCharger(each, url, ("1.6", "2.0.1")[n % 2]) for n, each in enumerate(configs)]
    before = web.memory_info().rss
    started = time.monotonic()
    tasks = [asyncio.create_task(charger.run()) for charger in chargers]
    await wait_for_spaces(2 * len(chargers), occupancy="vacant")
    print(
        f"{len(chargers)} chargers, all at once: every space was free after {time.monotonic() - started:.0f} s"
    )

    busy = int(CHARGING_SHARE * len(chargers))
    for charger in chargers[:busy]:
        charger.set_occupied(0, True)
        charger.show_card(0, "WALKIN")
    await wait_for_spaces(busy, charger="charging")
    async with asyncio.timeout(READY_WITHIN_S):
        while any(charger.outlets[0].reported not in ("Charging", "Occupied") for charger in chargers[:busy]):
            await asyncio.sleep(0.5)
    for n, charger in enumerate(chargers[:busy]):
        # Real sessions do not start together, so their readings are spread over the minute.
        charger.outlets[0].metered_at = time.monotonic() - METER_EVERY_S * n / busy
        charger.show_card(0, "WALKIN")
    await asyncio.to_thread(analyze)

    waits: dict[str, list[float]] = defaultdict(list)
    for charger in chargers:
        charger.on_answer = lambda action, wait_s: waits[action].append(wait_s)
    connections = sum(charger.connections for charger in chargers)
    cpu = sum(web.cpu_times()[:2])
    started = time.monotonic()
    for n in random.Random(1).sample(range(busy, len(chargers)), len(chargers) - busy):
        if time.monotonic() - started > seconds:
            break
        waits["From a reservation's commit to ReserveNow"].append(
            await time_reservation(chargers[n], configs[n]["point"])
        )
        await asyncio.sleep(random.uniform(0, RESERVE_EVERY_S))
    elapsed_s = time.monotonic() - started
    share = (sum(web.cpu_times()[:2]) - cpu) / elapsed_s
    dropped = sum(charger.connections for charger in chargers) - connections
    held = sum(each.status == psutil.CONN_ESTABLISHED for each in web.net_connections("tcp"))
    print(f"{elapsed_s:.0f} s with {busy} charging: {held} sockets open, {dropped} reconnections")
    print(f"Web: {share:.0%} of one core, {before / 2**20:.0f} then {web.memory_info().rss / 2**20:.0f} MiB")
    for name, values in sorted(waits.items()):
        p95_ms = 1000 * sorted(values)[int(0.95 * len(values))]
        print(f"{name}: {len(values)}, median {1000 * statistics.median(values):.0f} ms, p95 {p95_ms:.0f} ms")
    print(f"Load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    for task in tasks:
        task.cancel()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chargers", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    scratch.set_up()
    from core.embedded.mqtt import free_port
    from evpark.launcher.address import allow_many_sockets

    allow_many_sockets()
    configs = populate(options.chargers)
    url = f"http://127.0.0.1:{(port := free_port())}"
    analyze()
    server = subprocess.Popen([sys.executable, "manage.py", "web", "--port", str(port)], env=os.environ)
    try:
        with httpx.Client(transport=httpx.HTTPTransport(retries=8), trust_env=False, timeout=60) as client:
            client.get(f"{url}/api/v1/regions/").raise_for_status()
        asyncio.run(measure(url, configs, psutil.Process(server.pid), options.seconds))
    finally:
        server.terminate()
        server.wait()


if __name__ == "__main__":
    main()
