"""What drivers' sockets and the public map cost one web process: python -m benchmarks.sockets [--drivers N]."""

import argparse
import asyncio
import json
import os
import random
import statistics
import subprocess
import sys
import time
from typing import Any

import httpx
import psutil
from websockets.asyncio.client import connect

from benchmarks import scratch

POSITION_EVERY_S = 5
STATIONS, SPACES_EACH = 5000, 4


def populate(drivers: int) -> list[str]:
    """Generated stations, and a token for each waiting driver."""
    from django.db import connection, transaction
    from django.utils import timezone

    from accounts.models import User
    from accounts.tokens import issue_token
    from reservations.models import Request
    from stations.models import Region, Space, Station

    chance, now = random.Random(1), timezone.now()
    with transaction.atomic():
        region = Region.objects.create(slug="town", name="Town", generated=True)
        places = (
            (round(52.4 + chance.random() / 5, 6), round(13.3 + chance.random() / 5, 6))
            for _ in range(STATIONS)
        )
        stations = Station.objects.bulk_create(
            Station(region=region, name=f"Station {n}", lat=lat, lon=lon)
            for n, (lat, lon) in enumerate(places)
        )
        Space.objects.bulk_create(
            Space(station=station, label=str(n), connectors=["type2"], max_kw=22)
            for station in stations
            for n in range(SPACES_EACH)
        )
        users = User.objects.bulk_create(User(email=f"{n}@example.org") for n in range(drivers))
        asked = {
            "region": region,
            "connectors": ["type2"],
            "lat": 52.5,
            "lon": 13.4,
            "created_at": now,
            "seen_at": now,
        }
        Request.objects.bulk_create(Request(driver=user, **asked) for user in users)
        tokens = [issue_token(user) for user in users]
    connection.cursor().execute("ANALYZE")
    return tokens


async def drive(socket: Any, seconds: float) -> None:
    await asyncio.sleep(random.random() * POSITION_EVERY_S)
    for _ in range(round(seconds / POSITION_EVERY_S)):
        await socket.send(json.dumps({"type": "position", "lat": 52.5, "lon": 13.4 + random.random() / 100}))
        await asyncio.sleep(POSITION_EVERY_S)


async def measure(address: str, tokens: list[str], web: psutil.Process, seconds: float) -> None:
    at_once = asyncio.Semaphore(50)

    async def open_socket(token: str) -> Any:
        async with at_once:
            headers = {"Authorization": f"Token {token}"}
            socket = await connect(f"ws://{address}/ws/v1/driver/", additional_headers=headers, proxy=None)
            assert json.loads(await socket.recv())["type"] == "request"
            return socket

    before, started = web.memory_info().rss, time.perf_counter()
    sockets = await asyncio.gather(*map(open_socket, tokens))
    print(f"{len(sockets)} sockets connected and greeted in {time.perf_counter() - started:.1f} s")
    cpu, started, waits = sum(web.cpu_times()[:2]), time.perf_counter(), []
    driving = asyncio.gather(*(drive(socket, seconds) for socket in sockets))
    while not driving.done():
        sent, socket = time.perf_counter(), random.choice(sockets)
        await socket.send('{"type": "ping"}')
        assert json.loads(await socket.recv()) == {"type": "pong"}
        waits.append(time.perf_counter() - sent)
        await asyncio.sleep(0.1)
    await driving
    share = (sum(web.cpu_times()[:2]) - cpu) / (time.perf_counter() - started)
    p95_ms = statistics.quantiles(waits, n=20)[-1] * 1000
    print(f"A position every {POSITION_EVERY_S} s each: {share:.0%} of one core, ping p95 {p95_ms:.0f} ms")
    after = web.memory_info().rss
    print(f"Memory {before / 2**20:.0f} MiB, then {after / 2**20:.0f} MiB; {web.num_threads()} threads")
    await asyncio.gather(*(socket.close() for socket in sockets))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drivers", type=int, default=2000)
    parser.add_argument("--seconds", type=float, default=30)
    options = parser.parse_args()
    scratch.set_up()
    from core.embedded.mqtt import free_port
    from evpark.launcher.address import allow_many_sockets

    allow_many_sockets()
    tokens, port = populate(options.drivers), free_port()
    server = subprocess.Popen([sys.executable, "manage.py", "web", "--port", str(port)], env=os.environ)
    try:
        patient = httpx.HTTPTransport(retries=8)
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", transport=patient, timeout=60) as client:
            replies = [client.get("/api/v1/stations/map/").raise_for_status() for _ in range(5)]
        median_ms = statistics.median(reply.elapsed.total_seconds() for reply in replies) * 1000
        print(
            f"Map of {STATIONS} stations: {median_ms:.0f} ms, {replies[0].num_bytes_downloaded / 1000:.0f} kB"
        )
        asyncio.run(measure(f"127.0.0.1:{port}", tokens, psutil.Process(server.pid), options.seconds))
    finally:
        server.terminate()
        server.wait()


if __name__ == "__main__":
    main()
