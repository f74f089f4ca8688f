"""How long the dashboard and the admin's lists take to open, with a million generated requests.

python -m benchmarks.dashboard [--requests N]
"""

import argparse
import os
import statistics
import time
from datetime import timedelta

from benchmarks import scratch

scratch.set_up()

from django.db import connection  # noqa: E402
from django.test import Client  # noqa: E402
from django.utils import timezone  # noqa: E402

from accounts.models import Role, User  # noqa: E402
from benchmarks.history import generate_history  # noqa: E402
from frontend.dashboard import rollup  # noqa: E402
from frontend.dashboard.figures import figures_for  # noqa: E402
from frontend.dashboard.headline import MORE_IS_BETTER  # noqa: E402
from frontend.dashboard.periods import EARLIEST  # noqa: E402
from stations.models import Region  # noqa: E402
from tests.driving import ask  # noqa: E402
from tests.factories import NOW, at, make_region, make_staff, make_station, make_user  # noqa: E402

LIMIT_S, DAYS, STATIONS, REPEATS = 1.0, 730, 250, 3


def pages(driver: str) -> list[str]:
    day = timezone.now().date() - timedelta(days=500)
    lists = [
        *(
            "reservations/request/",
            "reservations/request/?p=200",
            "reservations/request/?state__exact=no_show",
        ),
        *("reservations/request/?state__exact=parked", "reservations/request/?q=500"),
        "reservations/request/?outcome=unmet",
        *(
            f"reservations/request/?q={day}",
            f"reservations/request/?q={driver}",
            "reservations/request/500/change/",
        ),
        *("reservations/hold/", "reservations/hold/?live=reserved", "allocation/decision/"),
        *(
            "allocation/decision/?kind__exact=immediate",
            "reservations/incident/",
            "reservations/incident/?show=all",
        ),
        *("accounts/user/", "stations/station/", "stations/space/", "stations/region/"),
    ]
    return [
        *(f"/dashboard/?period={period}" for period in ("today", "month", "year", "all")),
        f"/dashboard/?first={day}&last={day + timedelta(days=90)}",
        *(f"/dashboard/rows/{figure}/?period=year" for figure in MORE_IS_BETTER),
        *("/dashboard/research/?period=year", "/dashboard/monthly/", "/dashboard/simulations/"),
        *("/dashboard/plan/", "/dashboard/plan/?period=year"),
        *("/dashboard/figures.csv?period=all", "/dashboard/unmet.csv?period=all", "/dashboard/live.json"),
        *(f"/admin/{page}" for page in ("", *lists)),
    ]


def seconds_to_open(client: Client, page: str) -> list[float]:
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        reply = client.get(page)
        times.append(time.perf_counter() - began)
        # Another region's request, or a page past the end, leads elsewhere in the admin.
        elsewhere = reply.status_code == 302 and "login" not in reply["Location"]
        assert reply.status_code == 200 or elsewhere, (page, reply.status_code)
    return times


def roll_up_and_check(region: Region, requests: int) -> None:
    began = time.perf_counter()
    while rollup.roll_up(timezone.now()):
        pass
    print(f"Rolled up all of it in {time.perf_counter() - began:.0f} s")
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE")
        cursor.execute("SELECT sum(total) FROM reservations_request")
        (revenue,) = cursor.fetchone()
        cursor.execute("SELECT sum(date_part('epoch', ended_at - started_at)) FROM reservations_stay")
        (occupied_s,) = cursor.fetchone()
    began = time.perf_counter()
    rollup.roll_up(timezone.now())
    print(f"The next roll-up took {time.perf_counter() - began:.2f} s")
    now = timezone.now()
    total = figures_for(region, EARLIEST, now.date() + timedelta(days=1), now).total
    assert (total.requests, total.revenue) == (requests, revenue) and abs(total.occupied_s - occupied_s) < 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=1_000_000)
    requests = parser.parse_args().requests
    city, village = make_region(name="City", timezone="Europe/Berlin"), make_region(name="Village")
    for number in range(STATIONS):
        make_station(city, at(400 * (number % 16), 400 * (number // 16)), spaces=4)
    make_station(village, at(500_000))
    generate_history(city, requests, DAYS)
    roll_up_and_check(city, requests)
    for _ in range(200):
        ask(t=(timezone.now() - NOW).total_seconds())

    people = [make_user(is_staff=True, is_superuser=True)]
    people += [make_staff(region, Role.ADMINISTRATOR) for region in (city, village)]
    clients = [Client(headers={"Host": "localhost"}) for _ in people]
    for client, user in zip(clients, people, strict=True):
        client.force_login(user)
        client.get("/admin/")
    print(
        f"Median ms of {REPEATS}, for a superuser, the city's administrator and that of a region with no history"
    )
    slowest = 0.0
    for page in pages(User.objects.earliest("pk").email):
        times = [seconds_to_open(client, page) for client in clients]
        slowest = max(slowest, *map(max, times))
        print(*(f"{statistics.median(each) * 1000:6.0f}" for each in times), "", page)
    print(f"Slowest of all: {slowest:.2f} s (limit {LIMIT_S:.0f} s), at a load of {os.getloadavg()[0]:.1f}")
    raise SystemExit(slowest > LIMIT_S)


if __name__ == "__main__":
    main()
