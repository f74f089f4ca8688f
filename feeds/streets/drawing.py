"""The streets as lines for a map to draw, in an amount that a phone can take."""

from collections import defaultdict
from collections.abc import Iterator
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from feeds.stations.rows import Box
from stations.streets.network import ROAD_CLASSES, Network
from stations.streets.ragged import offsets
from stations.streets.roads import Indices

MAX_POINTS = 60_000
DECIMALS = 5


class Drawing(TypedDict):
    """As `serializers.Streets` describes it."""

    attribution: str
    bounds: tuple[float, float, float, float] | None
    complete: bool
    lines: list[dict[str, object]]
    areas: list[dict[str, object]]


def draw(network: Network, bbox: Box | None, zoom: int | None) -> Drawing:
    shown = _visible_points(network, zoom)
    starts = offsets(np.add.reduceat(shown, network.starts[:-1], dtype=np.int64))
    links = _most_important(network, bbox or Box(*network.bounds), np.diff(starts))
    points = np.round(network.points[shown], DECIMALS)
    lines: list[dict[str, object]] = []
    for (road_class, name, one_way), stroke in _strokes(network, links):
        shape: list[list[float]] = []
        for link, step in stroke:
            shape += points[starts[link] : starts[link + 1]].tolist()[::step][bool(shape) :]
        lines.append(
            {
                "class": ROAD_CLASSES[road_class],
                "name": network.names[name],
                "one_way": one_way,
                "points": shape,
            }
        )
    return {
        "attribution": network.attribution,
        "bounds": network.bounds,
        "complete": len(links) == len(network.tails) and bool(shown.all()),
        "lines": lines,
        "areas": [
            {"class": area.kind, "name": area.name, "points": np.round(area.points, DECIMALS).tolist()}
            for area in network.areas
        ],
    }


def _visible_points(network: Network, zoom: int | None) -> NDArray[np.bool_]:
    """Junctions, and the bends that fall on another pixel than the point before."""
    shown = np.ones(len(network.points), dtype=bool)
    if zoom is not None:
        pixels = np.floor(network.points * (256 * 2**zoom / 360))
        shown[1:] = (pixels[1:] != pixels[:-1]).any(axis=1)
        shown[network.starts[:-1]] = shown[network.starts[1:] - 1] = True
    return shown


def _most_important(network: Network, bbox: Box, sizes: Indices) -> Indices:
    """The links in the box that fit the limit: main roads first, then those nearest its middle."""
    west, south, east, north = bbox
    low = np.minimum.reduceat(network.points, network.starts[:-1])
    high = np.maximum.reduceat(network.points, network.starts[:-1])
    past_west = high[:, 1] >= west
    before_east = low[:, 1] <= east
    across = past_west & before_east if west <= east else past_west | before_east
    links = np.flatnonzero(across & (high[:, 0] >= south) & (low[:, 0] <= north))
    off_centre = np.abs(low[links] - ((south + north) / 2, (west + east) / 2)).max(axis=1)
    links = links[np.lexsort((off_centre, network.classes[links]))]
    return links[np.cumsum(sizes[links]) <= MAX_POINTS]


def _strokes(
    network: Network, links: Indices
) -> Iterator[tuple[tuple[int, int, bool], list[tuple[int, int]]]]:
    """Links of one street joined end to end, as (link, 1 or -1 for its direction). Minor roads first."""
    streets: dict[tuple[int, int, bool], dict[int, tuple[int, int]]] = defaultdict(dict)
    columns = (network.classes, network.name_index, network.one_way, network.tails, network.heads)
    for link, road_class, name, one_way, tail, head in zip(
        links.tolist(), *(column[links].tolist() for column in columns), strict=True
    ):
        streets[road_class, name, one_way][link] = tail, head
    for street in sorted(streets, reverse=True):
        for stroke in _join(streets[street], one_way=street[2]):
            yield street, stroke


def _join(ends: dict[int, tuple[int, int]], one_way: bool) -> Iterator[list[tuple[int, int]]]:
    touching = defaultdict(list)
    for link, (tail, head) in ends.items():
        touching[tail].append((link, 1, head))
        touching[head].append((link, -1, tail))

    def follow(junction: int, allowed: int) -> Iterator[tuple[int, int]]:
        while onward := [
            way for way in touching[junction] if way[0] in ends and (way[1] == allowed or not one_way)
        ]:
            link, step, junction = onward[0]
            del ends[link]
            yield link, step

    while ends:
        link, (tail, head) = ends.popitem()
        behind = [(earlier, -step) for earlier, step in follow(tail, -1)]
        yield [*behind[::-1], (link, 1), *follow(head, 1)]
