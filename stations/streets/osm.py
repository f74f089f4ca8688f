"""OpenStreetMap's own formats: XML, PBF and the JSON of the Overpass API."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from stations.streets.assembly import MAX_POINTS, Link, Position, Way, split_ways
from stations.streets.network import StreetsError
from stations.streets.tags import way_from


class Extract:
    """The drivable ways of a file and the positions of nodes, gathered in any order."""

    def __init__(self) -> None:
        self.positions: dict[Hashable, Position] = {}
        self._ways: dict[Hashable, Way] = {}
        self._size = 0

    def add_node(self, node: Hashable, source: Mapping[str, Any]) -> None:
        if "lat" in source or "lon" in source:
            try:
                self.positions[node] = float(source["lat"]), float(source["lon"])
            except (KeyError, TypeError, ValueError, OverflowError):
                raise StreetsError(f"Node {node} needs a number in both lat and lon.") from None

    def add_way(self, key: Hashable, nodes: Sequence[Hashable], tags: Mapping[str, str]) -> bool:
        way = way_from(nodes, tags)
        if way:
            self._ways[object() if key is None else key] = way
            self._size += len(nodes)
            if self._size > MAX_POINTS:
                raise StreetsError(f"Its streets have over {MAX_POINTS:,} points. Use a smaller area.")
        return way is not None

    def links(self) -> list[Link]:
        links = list(split_ways(list(self._ways.values()), self.positions))
        if self._ways and not links:
            raise StreetsError(
                "It has streets but not the positions of their nodes. "
                "End an Overpass query with `out geom;` or `(._;>;); out;`."
            )
        return links


def read_osm_xml(elements: Iterable[tuple[str, Element]]) -> list[Link]:
    extract = Extract()
    for name, element in elements:
        if name == "remark":
            _check_remark(element.text or "")
        elif element.get("action") == "delete" or element.get("visible") == "false":
            continue
        elif name == "node":
            extract.add_node(element.get("id"), element.attrib)
        elif name == "way":
            stops = element.findall("{*}nd")
            tags = {tag.get("k", ""): tag.get("v", "") for tag in element.findall("{*}tag")}
            if extract.add_way(element.get("id"), [stop.get("ref") for stop in stops], tags):
                for stop in stops:
                    extract.add_node(stop.get("ref"), stop.attrib)
    return extract.links()


def read_overpass(document: Any) -> list[Link]:
    if not isinstance(document, dict) or not isinstance(document.get("elements"), list):
        raise StreetsError('It is JSON, but not an Overpass answer, which has a list of "elements".')
    _check_remark(str(document.get("remark", "")))
    extract = Extract()
    for number, element in enumerate(document["elements"], 1):
        try:
            _add_element(extract, element)
        except (AttributeError, KeyError, TypeError):
            raise StreetsError(f"Element {number} is not a node or way as Overpass writes them.") from None
    return extract.links()


def _add_element(extract: Extract, element: dict[str, Any]) -> None:
    if element["type"] == "node":
        extract.add_node(element["id"], element)
    elif element["type"] == "way":
        shape = [stop or {} for stop in element.get("geometry", [])]
        # `out tags geom` gives no node ids. Ways then meet where they share a position.
        nodes = tuple(element.get("nodes") or [str((stop.get("lat"), stop.get("lon"))) for stop in shape])
        if any(isinstance(node, list | dict) for node in nodes):
            raise TypeError
        tags = {key: str(value) for key, value in element.get("tags", {}).items() if value is not None}
        if extract.add_way(element.get("id"), nodes, tags):
            for node, stop in zip(nodes, shape, strict=False):
                extract.add_node(node, stop)


def _check_remark(remark: str) -> None:
    if "error" in remark:
        raise StreetsError(f"Overpass did not finish this answer: {remark.strip()[:200]}")


def read_pbf(path: Path) -> list[Link]:
    import osmium

    extract = Extract()
    try:
        source = osmium.FileProcessor(
            osmium.io.File(str(path.resolve()), "pbf"), osmium.osm.NODE | osmium.osm.WAY
        )
        source.with_locations().with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
        way: Any
        for way in source.with_filter(osmium.filter.KeyFilter("highway")):
            if extract.add_way(way.id, [stop.ref for stop in way.nodes], dict(way.tags)):
                extract.positions |= {
                    stop.ref: (stop.lat, stop.lon) for stop in way.nodes if stop.location.valid()
                }
    except (RuntimeError, UnicodeError) as error:
        raise StreetsError(f"It is a damaged or incomplete PBF file ({error}).") from None
    return extract.links()
