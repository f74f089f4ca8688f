"""A whole live decision (read, options, solve, commit, publish) in a generated city.

Every space that is not free has a car in it, so lines are forecast as they would be live.

python -m benchmarks.decision [--requests N ...]
"""

import argparse
import resource
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from benchmarks import scratch

scratch.set_up()

from django.db import connection  # noqa: E402
from django.test.utils import CaptureQueriesContext  # noqa: E402
from django.utils import timezone  # noqa: E402

from allocation.decisions import run_decision  # noqa: E402
from allocation.engine import warm_up  # noqa: E402
from benchmarks.city import add_requests, make_city  # noqa: E402
from reservations.changes import changing  # noqa: E402
from reservations.holds import reserve  # noqa: E402
from reservations.models import Request, Stay  # noqa: E402
from stations.models import Occupancy, Region, Space  # noqa: E402

STATIONS, JUNCTIONS = 2000, 50_000
RESERVED_SHARE, FREE_PER_REQUEST = 0.3, 0.5
MEAN_PARKED_S = 3600


def free_spaces(count: int, rng: np.random.Generator) -> None:
    occupied = list(Space.objects.filter(occupancy=Occupancy.OCCUPIED).values_list("pk", flat=True))
    freed = rng.choice(occupied, count, replace=False).tolist()
    Space.objects.filter(pk__in=freed).update(occupancy=Occupancy.VACANT)
    Stay.objects.filter(space__in=freed).delete()


def fill_spaces(region: Region, rng: np.random.Generator) -> None:
    Space.objects.update(occupancy=Occupancy.OCCUPIED)
    now = timezone.now()
    Stay.objects.bulk_create(
        Stay(
            region=region,
            space_id=pk,
            sensed=True,
            started_at=now - timedelta(seconds=rng.exponential(MEAN_PARKED_S)),
        )
        for pk in Space.objects.values_list("pk", flat=True)
    )


def accept_all() -> None:
    with changing(timezone.now(), "driver") as change:
        change.lock(list(Request.objects.filter(state=Request.State.OFFERED).values_list("pk", flat=True)))
        for trip in change.trips.values():
            assert trip.offer is not None
            reserve(change, trip, trip.offer, None, "Accepted")


def set_scene(region: Region, requests: int, limits: bool) -> None:
    """Some drivers reserve; then more spaces come free, and all the other drivers ask at once."""
    rng = np.random.default_rng(requests)
    with connection.cursor() as cursor:
        cursor.execute("TRUNCATE reservations_request CASCADE")
    fill_spaces(region, rng)
    early = round(requests * RESERVED_SHARE)
    free_spaces(round(early * 1.3), rng)
    add_requests(region, early, rng, limits)
    run_decision(region, timezone.now())
    accept_all()
    free_spaces(round(requests * FREE_PER_REQUEST), rng)
    add_requests(region, requests - early, rng, limits)
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE")


def measure(region: Region, requests: int, limits: bool) -> Iterator[str]:
    set_scene(region, requests, limits)
    with CaptureQueriesContext(connection) as queries:
        decision = run_decision(region, timezone.now())
    assert decision is not None
    yield from (f"{requests:,}", "own" if limits else "none")
    in_line = Request.objects.filter(line_station__isnull=False).count()
    counts = (decision.options, decision.served, in_line, decision.moved, len(queries))
    yield from (f"{count:,}" for count in counts)
    rest_s = decision.duration_s - decision.solve_s
    yield from (f"{seconds:.2f} s" for seconds in (decision.solve_s, rest_s, decision.duration_s))
    yield f"{decision.gap:.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, nargs="+", default=[500, 1500, 5000])
    sizes = parser.parse_args().requests
    warm_up()
    region = make_city(STATIONS, JUNCTIONS)
    assert region.lines, "This measures a decision with lines."
    print(
        "| Requests | Limits | Options | Served | In line | Moves | Queries | Solve | All else | Whole | Gap |"
    )
    print("|---" * 11 + "|")
    for limits in (True, False):
        for requests in sizes:
            print("|", " | ".join(measure(region, requests, limits)), "|", flush=True)
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")


if __name__ == "__main__":
    main()
