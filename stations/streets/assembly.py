"""From streets as a file gives them to a connected network with driving times."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stations.geo import Floats, Point, distance_m
from stations.streets.network import ROAD_CLASSES, Area, Network, StreetsError
from stations.streets.ragged import offsets
from stations.streets.roads import Indices

MAX_JUNCTIONS = 200_000
MAX_POINTS = 4_000_000
MAX_SPAN_KM = 1000
MAX_LENGTH_KM = 100_000

# Per class: the speed limit where none is posted (km/h), and the time lost at a junction (s).
USUAL = {
    "motorway": (100, 0),
    "trunk": (70, 2),
    "primary": (50, 3),
    "secondary": (50, 3),
    "tertiary": (40, 3),
    "residential": (30, 4),
    "service": (15, 4),
}
SHARE_OF_LIMIT = 0.8

Position = tuple[float, float]


class Street(NamedTuple):
    road_class: str
    name: str = ""
    one_way: bool = False
    limit_kmh: float | None = None


class Link(NamedTuple):
    """A stretch of street between two junctions, with its shape as (lat, lon) from tail to head."""

    tail: Hashable
    head: Hashable
    points: Sequence[Position]
    street: Street


class Way(NamedTuple):
    """A street through any number of junctions."""

    nodes: Sequence[Hashable]
    street: Street


def split_ways(ways: Sequence[Way], positions: Mapping[Hashable, Position]) -> Iterator[Link]:
    """Cut ways where they share a node, and where an extract's edge has left a node out."""
    uses = Counter(chain.from_iterable(way.nodes for way in ways))
    for nodes, street in ways:
        first = 0
        for last, node in enumerate(nodes):
            if node not in positions:
                first = last + 1
            elif last > first and (
                uses[node] > 1 or last + 1 == len(nodes) or nodes[last + 1] not in positions
            ):
                yield Link(nodes[first], node, [positions[each] for each in nodes[first : last + 1]], street)
                first = last


def assemble(links: Sequence[Link], attribution: str, areas: Sequence[Area] = ()) -> Network:
    """The largest part of the links in which a car can get from anywhere to anywhere."""
    if not links:
        raise StreetsError("It holds no streets that a car may use.")
    connected = _in_largest_part(links)
    unconnected = _segments(list(compress(links, ~connected)))
    links = list(compress(links, connected))
    tails, heads = _number_junctions(links)
    names = sorted({link.street.name for link in links})
    name_numbers = {name: number for number, name in enumerate(names)}
    network = Network(
        points=np.array([point for link in links for point in link.points], dtype=float),
        starts=offsets(np.array([len(link.points) for link in links])),
        tails=tails,
        heads=heads,
        one_way=np.array([link.street.one_way for link in links]),
        seconds=np.zeros(len(links)),
        classes=np.array([ROAD_CLASSES.index(link.street.road_class) for link in links], dtype=np.uint8),
        name_index=np.array([name_numbers[link.street.name] for link in links], dtype=np.int32),
        names=names,
        attribution=attribution,
        areas=list(areas),
        unconnected=unconnected,
    )
    _check_limits(network)
    usual_kmh, lost_s = np.array([USUAL[name] for name in ROAD_CLASSES])[network.classes].T
    posted_kmh = np.array([link.street.limit_kmh or 0 for link in links])
    speed_mps = np.where(posted_kmh > 0, posted_kmh, usual_kmh) / 3.6 * SHARE_OF_LIMIT
    crossing = (np.bincount(np.concatenate((tails, heads))) > 2) / 2
    seconds = network.metres / speed_mps + lost_s * (crossing[tails] + crossing[heads])
    return replace(network, seconds=np.maximum(seconds, 0.01))


def _segments(links: Sequence[Link]) -> Floats:
    return np.array([pair for link in links for pair in pairwise(link.points)], dtype=float).reshape(-1, 2)


def _number_junctions(links: Sequence[Link]) -> tuple[Indices, Indices]:
    numbers: dict[Hashable, int] = {}
    ends = [numbers.setdefault(end, len(numbers)) for link in links for end in (link.tail, link.head)]
    return np.array(ends[::2], dtype=np.int32), np.array(ends[1::2], dtype=np.int32)


def _in_largest_part(links: Sequence[Link]) -> NDArray[np.bool_]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    tails, heads = _number_junctions(links)
    two_way = np.array([not link.street.one_way for link in links])
    arcs = np.concatenate((tails, heads[two_way])), np.concatenate((heads, tails[two_way]))
    count = int(max(tails.max(), heads.max())) + 1
    _, part = connected_components(
        coo_array((np.ones(len(arcs[0])), arcs), (count, count)), connection="strong"
    )
    inside = part[tails] == part[heads]
    if not inside.any():
        raise StreetsError("Its streets are all one-way and form no circuit, so a car could never come back.")
    return inside & (part[tails] == np.bincount(part[tails[inside]]).argmax())


def _check_limits(network: Network) -> None:
    points = np.vstack((network.points, network.unconnected))
    if not (np.abs(points) <= (90, 180)).all():
        raise StreetsError(
            "Its coordinates are not latitudes and longitudes. If it is projected, save it in EPSG:4326."
        )
    west, south, east, north = network.bounds
    if east - west > 180:
        raise StreetsError("Its streets cross the 180th meridian. Import those on one side of it.")
    for amount, limit, what in (
        (network.junction_count, MAX_JUNCTIONS, "junctions"),
        (len(network.points), MAX_POINTS, "points"),
        (distance_m(Point(south, west), Point(north, east)) / 1000, MAX_SPAN_KM, "km from corner to corner"),
        ((network.metres.sum() + network.unconnected_m) / 1000, MAX_LENGTH_KM, "km of street"),
    ):
        if amount > limit:
            raise StreetsError(
                f"It has {amount:,.0f} {what}, and the limit is {limit:,}. Use a smaller area."
            )
    if network.metres.sum() < 1:
        raise StreetsError("Its streets have no length: all their points are in one place.")
