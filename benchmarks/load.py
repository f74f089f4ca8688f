"""The whole platform under a steady load, then `audit`. Exits 1 if a target is missed.

python -m benchmarks.load [--drivers 2000] [--seconds 600] [--web 2]
"""

import argparse
import asyncio
import statistics
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import psutil
import uvloop

from benchmarks.rig.cluster import VITAL, Cluster, running_cluster
from benchmarks.rig.commuter import Town
from benchmarks.rig.crowd import Crowd, moving, populate
from evpark.launcher.address import allow_many_sockets

ROUND_S, TAU_S, VACANCY_S = 200, 15, 5
API_P95_MS, HANDOVER_P95_MS, MEMORY_MIB = 250, 500, 2048
OFFER_P50_MS = 300
OFFER_P95_MS = 1000
# The reasons of the offers that are made between decisions.
AT_ONCE = ("Next in line", "The best free space to which nobody had a better claim")
SAMPLES = 10


class Usage:
    """Memory and processor time by part. Memory is the proportional set size, so shared pages count once."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.mib: list[Counter[str]] = []
        self.cpu_s: list[Counter[str]] = []
        self.stolen_s: list[float] = []

    def sample(self, pause_s: float) -> None:
        """With a pause for each process. Read all at once, they take enough of the machine to delay answers."""
        self.stolen_s.append(getattr(psutil.cpu_times(), "steal", 0))
        mib, cpu_s = Counter[str](), Counter[str]()
        for name, part in {**self.cluster.parts, "generator": None}.items():
            for process in part.processes() if part else [psutil.Process()]:
                time.sleep(pause_s)
                with suppress(psutil.NoSuchProcess):
                    mib[name] += process.memory_full_info().pss // 2**20
                    cpu_s[name] += sum(process.cpu_times()[: 2 if name == "generator" else 4])
        self.mib.append(mib)
        self.cpu_s.append(cpu_s)


def spread_ms(seconds: Sequence[float]) -> tuple[float, float, float]:
    """The median, the 95th percentile and the most."""
    ms = sorted(1000 * value for value in seconds) or [float("nan")]
    return statistics.median(ms), ms[min(len(ms) - 1, int(0.95 * len(ms)))], ms[-1]


def row(label: str, seconds: Sequence[float]) -> None:
    print(f"{label:32}{len(seconds):8}" + "".join(f"{ms:8.0f}" for ms in spread_ms(seconds)))


async def measure(cluster: Cluster, crowd: Crowd, seconds: float) -> dict[str, bool]:
    usage = Usage(cluster)
    async with moving(crowd, cluster.urls, ROUND_S, seed=1):
        await asyncio.sleep(TAU_S)
        print("Measuring.", file=sys.stderr)
        started, began_at, positions = time.monotonic(), datetime.now(UTC), crowd.town.positions
        connected = []
        for number in range(SAMPLES + 1):
            await asyncio.sleep(started + number * seconds / SAMPLES - time.monotonic())
            connected.append(sum(phone.connected.is_set() for phone in crowd.phones))
            sent = crowd.town.positions - positions
            await asyncio.to_thread(usage.sample, min(0.3, seconds / SAMPLES / 100))
        answers = [answer[1:] for answer in crowd.answers if 0 <= answer[0] - answer[3] - started < seconds]
        asked = sum(route == "POST requests" and status == 201 for route, status, _ in answers)
        print(
            f"{min(connected)} drivers connected, {asked / seconds:.1f} requests and "
            f"{sent / seconds:.0f} positions a second, "
            f"{len(crowd.nodes)} nodes, {seconds:.0f} s"
        )
    met = {"no 5xx, and every call answered": all(0 < answer[2] < 500 for answer in crowd.answers)}
    met |= await asyncio.to_thread(show_times, crowd, answers, started, began_at, seconds)
    return met | show_usage(usage, seconds)


def show_times(
    crowd: Crowd, answers: list[tuple[str, int, float]], started: float, began_at: datetime, seconds: float
) -> dict[str, bool]:
    from allocation.models import Decision

    print(f"{'ms':32}{'count':>8}{'p50':>8}{'p95':>8}{'max':>8}")
    by_route = defaultdict(list)
    for route, _, took_s in answers:
        by_route[route].append(took_s)
    for route, times in sorted(by_route.items()):
        row(route, times)
    row("All API calls", every := [took_s for _, _, took_s in answers])

    row("Departure to a waiting phone", waits := handover_times(crowd.town, started))
    asked = {pk: at for pk, at in crowd.town.asked_at.items() if 0 <= at - started < seconds}
    row("Asking to an offer on the phone", offers := offer_times(crowd.town, asked))

    ended_at = began_at + timedelta(seconds=seconds)
    periodic = Decision.objects.filter(kind=Decision.Kind.PERIODIC, at__range=(began_at, ended_at))
    decisions = list(periodic.order_by("at"))
    row("Periodic decision", [decision.duration_s for decision in decisions])
    moments = [began_at, *(decision.at for decision in decisions), ended_at]
    longest_s = max((later - earlier).total_seconds() for earlier, later in pairwise(moments))
    sizes = [decision.waiting + decision.reserved for decision in decisions]
    print(f"Decisions were at most {longest_s:.1f} s apart, over up to {max(sizes, default=0)} drivers")
    print(
        f"Of {len(asked)} requests, {len(offers) / max(len(asked), 1):.0%} were offered a space straight away, "
        f"and {len(asked.keys() & crowd.town.lined_up) / max(len(asked), 1):.0%} got a place in line"
    )
    print(f"Statuses: {dict(sorted(Counter(status for _, status, _ in answers).items()))}")
    return {
        "no missed decision": longest_s < 1.5 * TAU_S,
        f"API p95 under {API_P95_MS} ms": spread_ms(every)[1] < API_P95_MS,
        f"a freed space on the phone in {HANDOVER_P95_MS} ms at p95": spread_ms(waits)[1] < HANDOVER_P95_MS,
        f"an offer on the phone in {OFFER_P50_MS} ms at the median": spread_ms(offers)[0] < OFFER_P50_MS,
        f"an offer on the phone in {OFFER_P95_MS} ms at p95": spread_ms(offers)[1] < OFFER_P95_MS,
    }


def handover_times(town: Town, started: float) -> list[float]:
    """From a space being free to its offer, for drivers who were already waiting when the last car left it."""
    from reservations.models import Event

    offers = Event.objects.filter(kind=Event.Kind.OFFERED, reason__in=AT_ONCE)
    times = []
    for hold, request in offers.values_list("hold", "request"):
        if hold in town.handed_on and request in town.asked_at:
            left_at, heard_at = town.handed_on[hold]
            if left_at >= max(started, town.asked_at[request]):
                times.append(heard_at - left_at - VACANCY_S)
    return times


def offer_times(town: Town, asked: dict[int, float]) -> list[float]:
    """For the requests whose first answer was a space, however late, and not a reason to wait."""
    answers = ((asked[pk], *town.answered[pk]) for pk in asked.keys() & town.answered.keys())
    return [heard_at - asked_at for asked_at, heard_at, has_space in answers if has_space]


def show_usage(usage: Usage, seconds: float) -> dict[str, bool]:
    print(f"{'':14}{'% of a core':>12}{'MiB, start':>12}{'middle':>8}{'end':>8}")
    cpu_s = usage.cpu_s[-1] - usage.cpu_s[0]
    moments = usage.mib[0], usage.mib[SAMPLES // 2], usage.mib[-1]
    for name in [*usage.mib[-1], "all"]:
        first, middle, last = (mib.total() if name == "all" else mib[name] for mib in moments)
        share = 100 * (cpu_s.total() if name == "all" else cpu_s[name]) / seconds
        print(f"{name:14}{share:12.0f}{first:12}{middle:8}{last:8}")
    print(
        f"The machine's host took {100 * (usage.stolen_s[-1] - usage.stolen_s[0]) / seconds:.0f}% of a core"
    )
    return {
        f"memory under {MEMORY_MIB} MiB": max(mib.total() for mib in usage.mib) < MEMORY_MIB,
        "memory grew by under 5% in the second half": last < 1.05 * middle,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drivers", type=int, default=2000, help=f"Each asks once in {ROUND_S} s.")
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--web", type=int, default=2, help="How many web processes.")
    options = parser.parse_args()
    allow_many_sockets()
    with running_cluster() as cluster:
        crowd = populate(cluster, options.drivers, seed=1, tau_s=TAU_S, vacancy_s=VACANCY_S)
        cluster.add(*VITAL, *["web"] * (options.web - 1))
        cluster.wait_until_healthy()
        met = uvloop.run(measure(cluster, crowd, options.seconds))
        met |= {"audit": cluster.audit(), "no error logged": not cluster.show_errors()}
    for target, held in met.items():
        print(f"{'met' if held else 'MISSED':8}{target}")
    sys.exit(not all(met.values()))


if __name__ == "__main__":
    main()
