"""How fast streets are indexed, loaded and driven, and that the times are exact.

python -m benchmarks.roads [--junctions N | --streets FILE]
"""

import argparse
import statistics
import time
import tracemalloc
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from simulation.town.sprawl import generate_network
from stations.geo import Floats, Point, to_xyz
from stations.streets import archive
from stations.streets.driving import StreetRoads
from stations.streets.labels import arcs_of
from stations.streets.network import Network
from stations.streets.reading import read_streets
from stations.streets.weights import unpack

DRIVERS = 5000
STATIONS = 2000
NEAREST = 600
Result = TypeVar("Result")


def timed(work: str, run: Callable[[], Result], repeats: int = 1) -> Result:
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = run()
        seconds.append(time.process_time() - began)
    print(f"| {work} | {statistics.median(seconds) * 1000:,.1f} ms |")
    return result


def worst_error_s(roads: StreetRoads, rng: np.random.Generator) -> float:
    """Against a plain search. Junctions a few metres apart differ by design: the car is already there."""
    network = roads.network
    (tails, heads, weights) = arcs_of(roads.network)[0]
    spots = np.zeros((network.junction_count, 2))
    spots[network.tails] = network.points[network.starts[:-1]]
    spots[network.heads] = network.points[network.starts[1:] - 1]
    sources = rng.integers(0, len(spots), 20)
    expected = unpack(dijkstra(csr_array((weights, (tails, heads))), indices=sources))[0]
    seconds, _ = roads.drive(spots[sources], spots, *np.indices(expected.shape).reshape(2, -1))
    return float(np.abs(seconds - expected.ravel()).max())


def measure(network: Network) -> None:
    rng = np.random.default_rng(1)
    drivers = network.random_points(DRIVERS, rng)
    stations = network.random_points(STATIONS, rng)
    target = np.ravel(KDTree(to_xyz(stations)).query(to_xyz(drivers), NEAREST)[1])
    origin = np.repeat(np.arange(DRIVERS), NEAREST)

    size = f"{network.junction_count:,} junctions, {DRIVERS:,} drivers, {STATIONS:,} stations"
    print(f"| {size} | Processor time |", "|---|---|", sep="\n")
    data = timed("Index and compress, at import", lambda: archive.dump(StreetRoads(network)))
    roads = timed(f"Unpack {len(data) / 2**20:.1f} MiB, once per process", lambda: archive.load(data))

    def drive(pairs: slice) -> Callable[[], tuple[Floats, Floats]]:
        return lambda: roads.drive(drivers, stations, origin[pairs], target[pairs])

    timed("First call", drive(slice(5)))
    timed("5 pairs", drive(slice(5)), 101)
    timed(f"One driver to {NEAREST} stations", drive(slice(NEAREST)), 11)
    timed(
        "Every driver to one station",
        lambda: roads.drive(drivers, stations, origin[::NEAREST], 0 * target[::NEAREST]),
        5,
    )
    timed(f"{len(origin) // 10:,} pairs", drive(slice(None, None, 10)), 3)
    timed(f"{len(origin):,} pairs", drive(slice(None)), 3)
    ends = iter(zip(drivers.tolist(), stations.tolist(), strict=False))
    timed("A route", lambda: roads.route(*(Point(*end) for end in next(ends))), 21)
    tracemalloc.start()
    drive(slice(None))()
    print(f"| Peak memory of the largest call | {tracemalloc.get_traced_memory()[1] / 2**20:.0f} MiB |")
    tracemalloc.stop()
    print(f"| Largest difference from Dijkstra | {worst_error_s(roads, rng):.2f} s |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--junctions", type=int, default=50_000, help="of a generated network")
    parser.add_argument("--streets", metavar="FILE", help="use these streets instead")
    options = parser.parse_args()
    measure(read_streets(options.streets) if options.streets else generate_network(options.junctions))


if __name__ == "__main__":
    main()
