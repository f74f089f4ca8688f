"""Open times and a whole decision in a generated city, without bookings and then with 100,000 of them ahead.

python -m benchmarks.booking [--bookings N] [--stations N] [--requests N] [--repeats N]
"""

import argparse
import statistics
import time
from datetime import timedelta
from uuid import uuid4

import numpy as np

from benchmarks import decision  # This sets up Django.

# isort: split
from django.db import connection, transaction
from django.test import Client
from django.utils import timezone

from accounts.models import User
from accounts.tokens import issue_token
from allocation.decisions import run_decision
from allocation.engine import warm_up
from benchmarks.city import SPACES_PER_STATION, make_city
from reservations.actions.booking_reviews import review_bookings
from reservations.models import Booking, Vehicle
from reservations.options.booking import rules
from stations.models import Region, Space

PLUGS = ["type2", "ccs2"]
ASKED = 200
SOONEST_S = 1800
# The solver gets this budget of work in place of time, which would hide a harder problem.
WORK = 100


def add_bookings(region: Region, count: int, rng: np.random.Generator) -> None:
    """Spread evenly over the next two weeks, on half the spaces of each station that never closes."""
    now = timezone.now()
    spaces = list(Space.objects.filter(station__hours=None).values_list("pk", "station"))
    bookable = [space for number, space in enumerate(spaces) if number % SPACES_PER_STATION < 2]
    each = -(-count // len(bookable))
    slot_s = (rules.FARTHEST_S - SOONEST_S) / each
    drivers = User.objects.bulk_create(
        User(email=f"{uuid4().hex}@example.org") for _ in range(count // rules.MOST_PER_ACCOUNT + 1)
    )
    cars = Vehicle.objects.bulk_create(
        Vehicle(owner=driver, plate="EV", connectors=PLUGS) for driver in drivers
    )
    bookings = []
    for number in range(count):
        space_id, station_id = bookable[number % len(bookable)]
        stay_s = int(rng.uniform(1800, min(4 * 3600, slot_s / 2)))
        offset_s = slot_s * (number // len(bookable)) + rng.uniform(0, slot_s - stay_s - rules.GAP_S)
        start_at = now + timedelta(seconds=SOONEST_S + offset_s)
        bookings.append(
            Booking(
                driver_id=cars[number % len(cars)].owner_id,
                vehicle=cars[number % len(cars)],
                station_id=station_id,
                space_id=space_id,
                start_at=start_at,
                stay_s=stay_s,
                clear_at=start_at + timedelta(seconds=stay_s + rules.GAP_S),
                connectors=PLUGS,
                created_at=now,
                free_until=start_at,
            )
        )
    Booking.objects.bulk_create(bookings, batch_size=5000)
    analyze()
    started = time.process_time()
    stations = list(region.stations.values_list("pk", flat=True))
    for station_id in stations:
        review_bookings(station_id, now=timezone.now())
    print(f"Reviewing a station: {(time.process_time() - started) / len(stations) * 1000:.1f} ms of CPU")
    assert Booking.objects.filter(state=Booking.State.BOOKED, space__isnull=False).count() == count
    analyze()


def analyze() -> None:
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE")


def time_decisions(region: Region, repeats: int) -> tuple[float, float]:
    """The same decision again and again, each rolled back. The median seconds of clock, and of this process's CPU."""
    now = timezone.now()
    seconds = []
    for _ in range(repeats + 1):
        with transaction.atomic():
            started = np.array([time.perf_counter(), time.process_time()])
            made = run_decision(region, now, work=WORK)
            seconds.append(np.array([time.perf_counter(), time.process_time()]) - started)
            transaction.set_rollback(True)
    assert made is not None
    clock_s, cpu_s = np.median(seconds[1:], axis=0)
    print(
        f"A decision with {made.options:,} options, serving {made.served:,}: {clock_s:.2f} s, {cpu_s:.2f} s of CPU"
    )
    return clock_s, cpu_s


def time_open_times(region: Region, rng: np.random.Generator) -> None:
    """Through the whole API, but with no network. Each driver asks once, so no rate limit is met."""
    stations = list(region.stations.values_list("pk", flat=True))
    cars = Vehicle.objects.select_related("owner").order_by("pk")[:ASKED]
    milliseconds = []
    for car in cars:
        client = Client(headers={"Authorization": f"Token {issue_token(car.owner)}"}, SERVER_NAME="localhost")
        day = timezone.now().date() + timedelta(days=int(rng.integers(14)))
        query = {"vehicle": car.pk, "station": rng.choice(stations), "stay_s": 7200, "date": day}
        started = time.perf_counter()
        reply = client.get("/api/v1/bookings/times/", query)
        milliseconds.append((time.perf_counter() - started) * 1000)
        assert reply.status_code == 200, reply.content
    print(
        f"Open times: median {statistics.median(milliseconds):.0f} ms, p95 {np.percentile(milliseconds, 95):.0f} ms"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bookings", type=int, default=100_000)
    parser.add_argument("--stations", type=int, default=decision.STATIONS)
    parser.add_argument("--requests", type=int, default=1500)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    warm_up()
    rng = np.random.default_rng(1)
    region = make_city(options.stations, decision.JUNCTIONS * options.stations // decision.STATIONS)
    decision.set_scene(region, options.requests, limits=True)
    before = time_decisions(region, options.repeats)
    add_bookings(region, options.bookings, rng)
    after = time_decisions(region, options.repeats)
    print(
        f"With bookings: {after[0] / before[0] - 1:+.0%} by the clock, {after[1] / before[1] - 1:+.0%} of CPU"
    )
    time_open_times(region, rng)


if __name__ == "__main__":
    main()
