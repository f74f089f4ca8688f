"""GraphML as OSMnx saves it."""

import ast
from collections.abc import Iterable
from xml.etree.ElementTree import Element

from stations.streets.assembly import Link, Position
from stations.streets.network import StreetsError
from stations.streets.tags import CLASSES, street_from

GEOGRAPHIC = ("4326", "crs84", "longlat", "latlong", "4258", "4269")
MAX_LIST = 2000


def read_graphml(elements: Iterable[tuple[str, Element]]) -> list[Link]:
    """From finished elements and their names, in the order of the file."""
    keys: dict[str | None, str] = {}
    positions: dict[str | None, Position] = {}
    edges = []
    directed = True
    for name, element in elements:
        data = {keys.get(child.get("key"), ""): (child.text or "").strip() for child in element}
        if name == "key":
            keys[element.get("id")] = element.get("attr.name", "")
        elif name == "node":
            positions[element.get("id")] = _position(element.get("id"), data)
        elif name == "edge":
            edges.append((element.get("source"), element.get("target"), data))
        elif name == "graph":
            directed = element.get("edgedefault") != "undirected"
        elif name == "data" and keys.get(element.get("key")) == "crs":
            _check_crs(element.text or "")
    links = (_link(tail, head, data, positions, directed) for tail, head, data in edges)
    return _pair_up([link for link in links if link])


def _check_crs(crs: str) -> None:
    if crs.strip() and not any(name in crs.lower() for name in GEOGRAPHIC):
        raise StreetsError(
            f"Its coordinates are projected ({crs[:40]}). "
            "Save the graph unprojected, or after osmnx.project_graph(graph, to_latlong=True)."
        )


def _position(node: str | None, data: dict[str, str]) -> Position:
    try:
        return float(data["y"]), float(data["x"])
    except (KeyError, ValueError):
        raise StreetsError(
            f"Node {node} needs a longitude in x and a latitude in y, as OSMnx saves."
        ) from None


def _link(
    tail: str | None,
    head: str | None,
    data: dict[str, str],
    positions: dict[str | None, Position],
    directed: bool,
) -> Link | None:
    if tail not in positions or head not in positions:
        raise StreetsError(f"The edge from {tail} to {head} names a node that is not in the file.")
    values = {key: _values(text) for key, text in data.items() if key not in ("geometry", "osmid")}
    tags = {key: each[0] for key, each in values.items()}
    tags |= {key: ";".join(values[key]) for key in ("maxspeed", "access") if key in values}
    tags["highway"] = next((kind for kind in values.get("highway", ["road"]) if kind.lower() in CLASSES), "")
    street = street_from(tags)
    if street is None:
        return None
    if not directed and {data.get("from"), data.get("to")} == {tail, head}:
        tail = data["from"]
        head = data["to"]
    points = [
        positions[tail],
        *_bends(data.get("geometry", ""), positions[tail], tail, head),
        positions[head],
    ]
    return Link(tail, head, points, street._replace(one_way=directed or street.one_way))


def _values(text: str) -> list[str]:
    """Where OSMnx has merged ways that differ, it writes their values as a Python list."""
    if text.startswith("[") and len(text) <= MAX_LIST:
        try:
            return sorted(map(str, ast.literal_eval(text))) or [""]
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            pass
    return [text]


def _bends(geometry: str, start: Position, tail: str | None, head: str | None) -> list[Position]:
    if not geometry:
        return []
    try:
        pairs = (pair.split() for pair in geometry[geometry.index("(") + 1 : geometry.rindex(")")].split(","))
        points = [(float(lat), float(lon)) for lon, lat, *_ in pairs]
    except ValueError:
        raise StreetsError(f"The geometry of the edge from {tail} to {head} is not a LINESTRING.") from None
    first, last = (abs(lat - start[0]) + abs(lon - start[1]) for lat, lon in (points[0], points[-1]))
    return points[1:-1] if first <= last else points[-2:0:-1]


def _pair_up(links: list[Link]) -> list[Link]:
    """A directed graph has a two-way street twice, once in each direction."""
    kept: dict[tuple[object, ...], Link] = {}
    for link in links:
        opposite = (link.head, link.tail, *link.points[::-1])
        if twin := kept.get(opposite):
            kept[opposite] = twin._replace(street=twin.street._replace(one_way=False))
        else:
            kept.setdefault((link.tail, link.head, *link.points), link)
    return list(kept.values())
