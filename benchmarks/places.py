"""Search a generated city's places through the API, as drivers type: whole names, beginnings and slips.

python -m benchmarks.places [--places N] [--stations N]

The time is that of the whole request within one process, database included.
"""

import argparse
import random
import sys
import time
from dataclasses import replace

import numpy as np

from benchmarks.scratch import set_up

TARGET_MS = 50
QUERIES = 600
SYLLABLES = [a + b + c for a in "bdfghklmnprstvw" for b in "aeiou" for c in ("", "n", "r", "l")]
ENDINGS = ["Street", "Road", "Avenue", "Square", "Market", "School", "Park", "Café"]


def generated_name(chance: random.Random) -> str:
    return f"{''.join(chance.choices(SYLLABLES, k=chance.randint(2, 3))).title()} {chance.choice(ENDINGS)}"


def as_typed(name: str, chance: random.Random) -> str:
    at = chance.randrange(2, len(name))
    return chance.choice([name, name[:at], name[:at] + "x" + name[at + 1 :]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--places", type=int, default=300_000, help="Two thirds of them are addresses.")
    parser.add_argument("--stations", type=int, default=2000)
    options = parser.parse_args()
    set_up()
    from django.test import Client

    from benchmarks.city import make_city
    from stations.streets.places import Place
    from stations.streets.store import save_streets, streets_for

    chance = random.Random(1)
    region = make_city(options.stations, junctions=2000)
    roads = streets_for(region)
    assert roads
    streets = [generated_name(chance) for _ in range(10_000)]
    places = []
    for number in range(options.places):
        address = f"{chance.randint(1, 300)} {chance.choice(streets)}"
        texts = (address, "address", "") if number % 3 else (generated_name(chance), "place", address)
        places.append(Place(*texts, *roads.network.centre))
    save_streets(region, replace(roads.network, places=places))

    client = Client(SERVER_NAME="localhost")
    times_ms = []
    found = 0
    for place in chance.sample(places, QUERIES):
        started = time.perf_counter()
        answer = client.get(
            f"/api/v1/regions/{region.slug}/places/", {"q": as_typed(place.name, chance).ljust(2, "0")}
        )
        times_ms.append(1000 * (time.perf_counter() - started))
        found += bool(answer.status_code == 200 and answer.json()["results"])
    median, p95 = np.percentile(times_ms, [50, 95])
    print(f"{options.places:,} generated places: the first search took {times_ms[0]:.0f} ms.")
    print(
        f"Median {median:.1f} ms, 95th percentile {p95:.1f} ms. {found} of {QUERIES} searches found something."
    )
    if p95 > TARGET_MS or found < 0.8 * QUERIES:
        sys.exit(f"Searches took more than {TARGET_MS} ms, or too few found anything.")


if __name__ == "__main__":
    main()
