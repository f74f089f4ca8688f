"""The CPU that a large generated feed takes, when it is sent whole at each poll. The server's own is left out."""

import argparse
import json
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.scratch import set_up

EVERY_S = 60
TARGET_SHARE = 0.2
PER_LOCATION = 3
MEANINGS = {"AVAILABLE": "vacant", "CHARGING": "occupied"}


def locations(statuses: list[str], stamps: list[int], names: dict[int, str]) -> Iterator[dict[str, object]]:
    """With the fields, and so about the bulk, of a national OCPI file."""
    for number, first in enumerate(range(0, len(statuses), PER_LOCATION)):
        points = range(first, min(first + PER_LOCATION, len(statuses)))
        yield {
            "country_code": "NL",
            "party_id": "GEN",
            "id": f"generated-{number}",
            "publish": True,
            "name": names.get(number, f"Generated site {number}"),
            "address": f"Generated street {number}",
            "city": "Generated",
            "postal_code": "1234 AB",
            "country": "NLD",
            "coordinates": {
                "latitude": f"{51 + number // 200 / 100:.6f}",
                "longitude": f"{4 + number % 200 / 100:.6f}",
            },
            "parking_type": "ON_STREET",
            "operator": {"name": "Generated operator", "website": "https://example.org"},
            "time_zone": "Europe/Amsterdam",
            "opening_times": {"twentyfourseven": True},
            "evses": [evse(point, statuses[point], stamps[point]) for point in points],
            "last_updated": stamp(max(stamps[point] for point in points)),
        }


def evse(point: int, status: str, minute: int) -> dict[str, object]:
    connector = {
        "id": "1",
        "standard": "IEC_62196_T2",
        "format": "SOCKET",
        "power_type": "AC_3_PHASE",
        "max_voltage": 230,
        "max_amperage": 16,
        "max_electric_power": 11000,
        "tariff_ids": ["generated-tariff-1"],
        "last_updated": stamp(minute),
    }
    return {
        "uid": f"generated-evse-{point}",
        "evse_id": f"NL*GEN*E{point}",
        "status": status,
        "capabilities": ["RFID_READER", "REMOTE_START_STOP_CAPABLE", "UNLOCK_CAPABLE"],
        "connectors": [connector],
        "last_updated": stamp(minute),
    }


def stamp(minute: int) -> str:
    return f"2026-06-03T{minute // 60:02}:{minute % 60:02}:00Z"


def write(path: Path, items: Iterator[dict[str, object]]) -> None:
    with path.open("w") as out:
        for number, item in enumerate(items):
            out.write(("," if number else "[") + json.dumps(item))
        out.write("]")


def cpu_s() -> tuple[float, float]:
    """Ours, and that of PostgreSQL's processes, those that have ended included."""
    from django.db import connection

    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_backend_pid()")
        server = psutil.Process(cursor.fetchone()[0]).parent()
    return time.process_time(), sum(sum(each.cpu_times()[:4]) for each in [server, *server.children()])


def measure(step: str, before: tuple[float, float]) -> float:
    ours, database = (now - then for now, then in zip(cpu_s(), before, strict=True))
    mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(
        f"{step:14}{ours:6.1f} s of CPU, and {database:.1f} s in PostgreSQL. Peak so far {mib:.0f} MiB",
        flush=True,
    )
    return ours + database


def run(path: Path, url: str, options: argparse.Namespace) -> float:
    from django.core.management import call_command
    from django.db import connection

    from feeds.live.models import Evse, Feed
    from feeds.live.polling import poll

    chance = random.Random(1)
    statuses = chance.choices([*MEANINGS], [7, 3], k=options.spaces)
    stamps = [0] * options.spaces
    names: dict[int, str] = {}
    write(path, locations(statuses, stamps, names))
    print(f"{options.spaces:,} generated spaces, {path.stat().st_size / 2**20:.0f} MiB of OCPI")
    before = cpu_s()
    call_command("add_feed", url)
    measure("first reading", before)
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")  # As autovacuum would have, by the time of most polls.
    costs = []
    for minute in range(1, options.polls + 1):
        for point in chance.sample(range(options.spaces), round(options.changing * options.spaces)):
            statuses[point] = "CHARGING" if statuses[point] == "AVAILABLE" else "AVAILABLE"
            stamps[point] = minute
        names |= {chance.randrange(options.spaces // PER_LOCATION): f"Renamed {minute}" for _ in range(10)}
        write(path, locations(statuses, stamps, names))
        Feed.objects.update(next_poll_at=None)
        before = cpu_s()
        poll(Feed.objects.get().pk)
        costs.append(measure(f"poll {minute}", before))
    shown = dict(Evse.objects.values_list("uid", "space__occupancy"))
    if shown != {f"generated-evse-{point}": MEANINGS[status] for point, status in enumerate(statuses)}:
        sys.exit("The spaces do not show what the feed says.")
    return sum(costs) / len(costs) / EVERY_S


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spaces", type=int, default=100_000)
    parser.add_argument("--changing", type=float, default=0.01, help="the share that changes each minute")
    parser.add_argument("--polls", type=int, default=3)
    parser.add_argument("--port", type=int, default=18721)
    options = parser.parse_args()
    set_up(EVPARK_OCPI_ALLOW_PRIVATE="1")
    with tempfile.TemporaryDirectory() as folder:
        serve = [sys.executable, "-m", "http.server", str(options.port), "-b", "127.0.0.1", "-d", folder]
        with subprocess.Popen(serve, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
            try:
                share = run(Path(folder, "feed.json"), f"http://127.0.0.1:{options.port}/feed.json", options)
            finally:
                server.terminate()
    print(f"Polled every {EVERY_S} s, it takes {share:.1%} of a core.")
    if share >= TARGET_SHARE:
        sys.exit(f"That is not under {TARGET_SHARE:.0%}.")


if __name__ == "__main__":
    main()
