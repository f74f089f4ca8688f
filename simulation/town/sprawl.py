"""A generated street network of any size, for benchmarks. No Django."""

from math import ceil, cos, radians, sqrt

import numpy as np

from stations.geo import EARTH_RADIUS_M, Floats, Point
from stations.streets.assembly import Link, Street, assemble
from stations.streets.network import Network

ATTRIBUTION = "Generated streets: this place does not exist"
CENTRE = Point(52.5, 13.4)
BLOCK_M = 110


def on_globe(metres: Floats, centre: Point) -> Floats:
    """Rows of (east, north) from the centre, as rows of (lat, lon)."""
    degrees = np.degrees(np.asarray(metres)[..., ::-1] / EARTH_RADIUS_M)
    return np.round(degrees / (1, cos(radians(centre.lat))) + centre, 7)


def generate_network(junctions: int, seed: int = 1, centre: Point = CENTRE) -> Network:
    """A warped grid of about this many junctions, with main roads, gaps and one-way streets."""
    rng = np.random.default_rng(seed)
    side = max(2, ceil(sqrt(junctions)))
    lines = np.cumsum(rng.uniform(0.6, 1.4, (2, side)), axis=1) * BLOCK_M
    grid = np.stack(np.meshgrid(*(lines - lines.mean(axis=1, keepdims=True))), axis=-1)
    grid += 120 * np.sin(grid[..., ::-1] / 700) + rng.normal(0, 10, grid.shape)
    positions = on_globe(grid.reshape(-1, 2), centre).tolist()
    numbers = np.arange(side * side).reshape(side, side)
    links = []
    for kind, rows in (("Street", numbers), ("Avenue", numbers.T)):
        for number, row in enumerate(rows):
            road_class = _road_class(number)
            minor = road_class == "residential"
            street = Street(road_class, f"{kind} {number + 1}", one_way=minor and rng.random() < 0.3)
            stops = row[:: 1 if number % 2 else -1].tolist()
            for step in np.flatnonzero(rng.random(side - 1) >= (0.15 if minor else 0)).tolist():
                tail, head = stops[step : step + 2]
                links.append(Link(tail, head, (positions[tail], positions[head]), street))
    return assemble(links, ATTRIBUTION)


def _road_class(line: int) -> str:
    for every, road_class in ((48, "trunk"), (24, "primary"), (12, "secondary"), (6, "tertiary")):
        if line % every == every // 2:
            return road_class
    return "tertiary" if line % 48 == 0 else "residential"
