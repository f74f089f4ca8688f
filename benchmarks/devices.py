"""A city of nodes on Mosquitto, each with its own account and connection, against the real gateway.

python -m benchmarks.devices [--spaces 10000] [--changes 20] [--seconds 90]
"""

import argparse
import asyncio
import base64
import hashlib
import json
import os
import random
import resource
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import psutil

from benchmarks import scratch
from benchmarks.rig.servers import Mosquitto

HEARTBEAT_S = 30
VACANCY_S = 5
BAYS = 10
RESERVATIONS_PER_S = 2


def text(value: str) -> bytes:
    return struct.pack("!H", len(value)) + value.encode()


class Node(asyncio.Protocol):
    """The least of MQTT, so that ten thousand clients leave the two cores to what is measured."""

    def __init__(self, config: dict[str, Any], waits: dict[str, list[tuple[float, float]]]) -> None:
        self.config = config
        self.waits = waits
        self.root = f"evpark/v1/{config['node']}/"
        self.occupied = False
        self.light = "off"
        self.seq = 0
        self.received = b""
        self.expected: dict[str, tuple[str | None, float]] = {}
        self.subscribed = asyncio.Event()

    @property
    def overdue(self) -> bool:
        return any(time.monotonic() - since > 1.5 for _, since in self.expected.values())

    def connection_made(self, transport: Any) -> None:
        self.transport = transport
        fields = b"".join(text(self.config[key]) for key in ("node", "username", "password"))
        self.send(0x10, text("MQTT") + b"\x04\xc2\x00\x00" + fields)
        self.send(0x82, b"\x00\x01" + text(self.root + "lights") + b"\x01")

    def send(self, kind: int, body: bytes) -> None:
        size = len(body)
        self.transport.write(
            bytes([kind, size] if size < 128 else [kind, size & 127 | 128, size >> 7]) + body
        )

    def report(self, measure: str, light: str | None = None) -> None:
        self.seq += 1
        state = {"boot": "b", "seq": self.seq, "occupied": [self.occupied], "lights": [self.light]}
        self.expected.setdefault(measure, (light, time.monotonic()))
        self.send(
            0x32, text(self.root + "state") + struct.pack("!H", self.seq + 1) + json.dumps(state).encode()
        )

    def data_received(self, data: bytes) -> None:
        # Every packet that comes to a node here is under 128 bytes.
        self.received += data
        while len(self.received) > 1 and len(self.received) >= (end := 2 + self.received[1]):
            kind = self.received[0]
            body = self.received[2:end]
            self.received = self.received[end:]
            if kind == 0x90:
                self.subscribed.set()
            elif kind & 0xF0 == 0x30:
                start = 2 + body[1]
                self.send(0x40, body[start : start + 2])
                self.show(json.loads(body[start + 2 :])["lights"][0])

    def show(self, light: str) -> None:
        self.light = light
        now = time.monotonic()
        for measure, (wanted, since) in list(self.expected.items()):
            if wanted in (None, light):
                self.waits.setdefault(measure, []).append((since, now - since))
                del self.expected[measure]


def build_city(spaces: int) -> tuple[Any, list[Any]]:
    from django.utils import timezone

    from devices.registry import register_nodes
    from stations.models import Space, Station
    from tests.factories import at, make_region

    region = make_region(vacancy_s=VACANCY_S, approach_radius_m=0, max_live_requests=10_000)
    points = [at(n % 32 * 400, n // 32 * 400) for n in range(spaces // BAYS)]
    stations = Station.objects.bulk_create(
        Station(region=region, name=f"Station {n}", lat=point.lat, lon=point.lon)
        for n, point in enumerate(points)
    )
    bays = Space.objects.bulk_create(Space(station=s, label=str(n)) for s in stations for n in range(BAYS))
    started = time.monotonic()
    made = register_nodes([[bay.pk] for bay in bays], now=timezone.now(), actor="benchmark")
    print(f"Registered {len(made)} nodes in {time.monotonic() - started:.1f} s", file=sys.stderr)
    return region, list(zip(bays, made, strict=True))


def write_accounts(broker: Mosquitto, nodes: list[Any]) -> None:
    """Straight into Mosquitto's file, because it writes the whole file again for each command."""
    from devices.nodes.logins import acls_of, rights_of

    path = broker.folder / "data/dynamic-security.json"
    accounts = json.loads(path.read_text())
    for _, credentials in nodes:
        name = credentials.config()["username"]
        salt = os.urandom(12)
        key = hashlib.pbkdf2_hmac("sha512", credentials.password.encode(), salt, 101)
        secret = {"password": base64.b64encode(key).decode(), "salt": base64.b64encode(salt).decode()}
        accounts["clients"].append(
            {"username": name, "iterations": 101, "roles": [{"rolename": name}], **secret}
        )
        accounts["roles"].append({"rolename": name, "acls": acls_of(rights_of(credentials.device, []))})
    path.write_text(json.dumps(accounts))


async def pace(per_s: float, act: Any) -> None:
    started = time.monotonic()
    done = 0
    while True:
        while done < (time.monotonic() - started) * per_s:
            act(done)
            done += 1
        await asyncio.sleep(0.01)


def reserve(region: Any, bay: Any, node: Node) -> None:
    """A driver beside a free bay is given it. Timed from before the allocation, and from its commit."""
    from django.db import transaction
    from django.utils import timezone

    from allocation.answering import allocate_immediately
    from reservations.actions import create_request
    from stations.geo import Point
    from tests.factories import make_vehicle

    beside = Point(bay.station.lat + 0.0002, bay.station.lon)
    create_request(make_vehicle(), beside, now=timezone.now(), auto_accept=True, max_distance_m=100)
    node.expected["allocation to red"] = ("red", time.monotonic())
    with transaction.atomic():
        allocate_immediately(region, [bay.pk], timezone.now())
        node.expected["reservation to red"] = ("red", time.monotonic())


async def drive(options: argparse.Namespace, port: int, region: Any, city: list[Any], gateway: Any) -> None:
    loop = asyncio.get_running_loop()
    rng = random.Random(1)
    waits: dict[str, list[tuple[float, float]]] = {}
    nodes = [Node(credentials.config(), waits) for _, credentials in city]
    for start in range(0, len(nodes), 50):
        some = nodes[start : start + 50]
        await asyncio.gather(*(loop.create_connection(lambda n=n: n, "127.0.0.1", port) for n in some))
        async with asyncio.timeout(60):
            await some[-1].subscribed.wait()
    beating = pace(len(nodes) / HEARTBEAT_S, lambda n: nodes[n % len(nodes)].report("heartbeat to answer"))
    tasks = [asyncio.create_task(beating)]
    # Coming to life is a change at every space at once. It is timed apart, until all is answered.
    started = time.monotonic()
    async with asyncio.timeout(6 * HEARTBEAT_S):
        while any(node.light != "green" or node.overdue for node in nodes):
            await asyncio.sleep(1)
    print(f"All green and answered {time.monotonic() - started:.0f} s after the first heartbeat")

    # The first bay of each station is kept for reservations. At the others, cars come and then go.
    kept = rng.sample(
        range(0, len(nodes), BAYS), min(len(nodes) // BAYS, RESERVATIONS_PER_S * options.seconds)
    )
    others = [node for index, node in enumerate(nodes) if index % BAYS]
    rng.shuffle(others)

    def change(number: int) -> None:
        leaving = number % 2 and number > 100
        node = others[(number - 101 if leaving else number) % len(others)]
        node.occupied = not leaving
        node.report(*(("departure to green", "green") if leaving else ("arrival to off", "off")))

    waits.clear()
    tasks.append(asyncio.create_task(pace(options.changes, change)))
    started = time.monotonic()
    cpu_s = sum(gateway.cpu_times()[:2])
    for number, index in enumerate(kept, 1):
        await asyncio.to_thread(reserve, region, city[index][0], nodes[index])
        await asyncio.sleep(started + number * options.seconds / len(kept) - time.monotonic())
    elapsed = time.monotonic() - started
    share = (sum(gateway.cpu_times()[:2]) - cpu_s) / elapsed
    for task in tasks:
        task.cancel()
    await asyncio.sleep(VACANCY_S + 3)
    print(
        f"{len(nodes)} nodes, {options.changes} changes a second, {elapsed:.0f} s, load {os.getloadavg()[0]:.1f}"
    )
    print(f"Gateway: {share:.0%} of a core, {gateway.memory_info().rss / 2**20:.0f} MiB")
    print(f"Never answered: {sum(len(node.expected) for node in nodes)}")
    show(waits, started, elapsed)


def show(waits: dict[str, list[tuple[float, float]]], started: float, elapsed: float) -> None:
    """A backlog would show as a last third that is slower than the first."""
    print(f"{'ms':22}{'count':>8}{'p50':>8}{'p95':>8}{'max':>8}{'p95, first third':>18}{'last third':>12}")
    for measure, samples in sorted(waits.items()):
        every = [1000 * wait for _, wait in samples]
        first = [1000 * wait for since, wait in samples if since < started + elapsed / 3]
        last = [1000 * wait for since, wait in samples if since > started + elapsed * 2 / 3]
        p95, early, late = (
            statistics.quantiles(part, n=20, method="inclusive")[-1] for part in (every, first, last)
        )
        middle = statistics.median(every)
        print(f"{measure:22}{len(every):8}{middle:8.0f}{p95:8.0f}{max(every):8.0f}{early:18.0f}{late:12.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spaces", type=int, default=10_000)
    parser.add_argument("--changes", type=int, default=20, help="Arrivals and departures a second.")
    parser.add_argument("--seconds", type=int, default=90)
    options = parser.parse_args()
    resource.setrlimit(
        resource.RLIMIT_NOFILE, (options.spaces + 1000, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
    )
    scratch.set_up()
    region, city = build_city(options.spaces)
    with ExitStack() as stack:
        broker = Mosquitto(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        broker.start().stop()
        write_accounts(broker, city)
        stack.callback(broker.start().stop)
        command = [sys.executable, str(Path(__file__).parents[1] / "manage.py"), "gateway"]
        gateway = stack.enter_context(subprocess.Popen(command, env={**os.environ, "MQTT_URL": broker.url}))
        stack.callback(gateway.terminate)
        asyncio.run(drive(options, broker.port, region, city, psutil.Process(gateway.pid)))


if __name__ == "__main__":
    main()
