"""OpenStreetMap's own formats: XML, PBF and the JSON of the Overpass API."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from stations.geo import Point
from stations.streets.assembly import MAX_POINTS, Link, Position, Way, split_ways
from stations.streets.network import StreetsError
from stations.streets.places import MAX_PLACES, Place, distinct, may_be_place, places_from
from stations.streets.tags import way_from


class Contents(NamedTuple):
    links: list[Link]
    places: list[Place]


class _Unplaced(NamedTuple):
    """A place whose position is the middle of some nodes, or of some ways, that may come later in the file."""

    tags: Mapping[str, str]
    nodes: Sequence[Hashable]
    ways: Sequence[Hashable]


class Extract:
    """The drivable ways and the places of a file, and the positions of nodes, gathered in any order."""

    def __init__(self) -> None:
        self.positions: dict[Hashable, Position] = {}
        self._ways: dict[Hashable, Way] = {}
        self._size = 0
        # A node of each way, for the relations that the way is a member of.
        self.node_of_way: dict[Hashable, Hashable] = {}
        self._places: list[Place] = []
        self._unplaced: list[_Unplaced] = []

    def add_node(self, node: Hashable, source: Mapping[str, Any]) -> None:
        if "lat" in source or "lon" in source:
            try:
                self.positions[node] = float(source["lat"]), float(source["lon"])
            except (KeyError, TypeError, ValueError, OverflowError):
                raise StreetsError(f"Node {node} needs a number in both lat and lon.") from None

    def add_way(self, key: Hashable, nodes: Sequence[Hashable], tags: Mapping[str, str]) -> bool:
        way = way_from(nodes, tags) if nodes else None
        if nodes:
            self.node_of_way[key] = nodes[0]
        if way:
            self._ways[object() if key is None else key] = way
            self._size += len(nodes)
            if self._size > MAX_POINTS:
                raise StreetsError(f"Its streets have over {MAX_POINTS:,} points. Use a smaller area.")
        return way is not None

    def add_place(
        self,
        tags: Mapping[str, str],
        at: Position | None,
        nodes: Sequence[Hashable] = (),
        ways: Sequence[Hashable] = (),
    ) -> None:
        if not may_be_place(tags):
            return
        if at:
            self._places += places_from(tags, Point(*at))
        else:
            self._unplaced.append(_Unplaced(tags, nodes, ways))
        if len(self._places) + len(self._unplaced) > MAX_PLACES:
            raise StreetsError(f"It has over {MAX_PLACES:,} places and addresses. Use a smaller area.")

    def wanted_ways(self) -> set[Hashable]:
        return {way for unplaced in self._unplaced for way in unplaced.ways}

    def contents(self) -> Contents:
        for tags, nodes, ways in self._unplaced:
            stops = [*nodes, *(self.node_of_way.get(way) for way in ways)]
            if middle := _middle([self.positions[node] for node in stops if node in self.positions]):
                self._places += places_from(tags, Point(*middle))
        return Contents(self._links(), distinct(self._places))

    def _links(self) -> list[Link]:
        links = list(split_ways(list(self._ways.values()), self.positions))
        if self._ways and not links:
            raise StreetsError(
                "It has streets but not the positions of their nodes. "
                "End an Overpass query with `out geom;` or `(._;>;); out;`."
            )
        return links


def _middle(positions: Sequence[Position]) -> Position | None:
    if not (positions := [(lat, lon) for lat, lon in positions if abs(lat) <= 90 and abs(lon) <= 180]):
        return None
    lat, lon = (round((min(axis) + max(axis)) / 2, 6) for axis in zip(*positions, strict=True))
    return lat, lon


def _stated_middle(points: Iterable[Mapping[str, Any]]) -> Position | None:
    """Of those that have a position. A place without one is passed over, since the streets do not need it."""
    try:
        return _middle([(float(point["lat"]), float(point["lon"])) for point in points if "lat" in point])
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def read_osm_xml(elements: Iterable[tuple[str, Element]]) -> Contents:
    extract = Extract()
    for name, element in elements:
        if name == "remark":
            _check_remark(element.text or "")
        elif element.get("action") != "delete" and element.get("visible") != "false":
            _add_xml_element(extract, name, element)
    return extract.contents()


def _add_xml_element(extract: Extract, name: str, element: Element) -> None:
    if name == "node":
        extract.add_node(element.get("id"), element.attrib)
    if not len(element):
        return
    tags = {tag.get("k", ""): tag.get("v", "") for tag in element.findall("{*}tag")}
    stops = element.findall("{*}nd")
    nodes = [stop.get("ref") for stop in stops]
    if name == "way" and extract.add_way(element.get("id"), nodes, tags):
        for stop in stops:
            extract.add_node(stop.get("ref"), stop.attrib)
    if may_be_place(tags):
        at = _stated_middle(part.attrib for part in element.iter())
        ways = [member.get("ref") for member in element.findall("{*}member") if member.get("type") == "way"]
        extract.add_place(tags, at, nodes, ways)


def read_overpass(document: Any) -> Contents:
    if not isinstance(document, dict) or not isinstance(document.get("elements"), list):
        raise StreetsError('It is JSON, but not an Overpass answer, which has a list of "elements".')
    _check_remark(str(document.get("remark", "")))
    extract = Extract()
    for number, element in enumerate(document["elements"], 1):
        try:
            _add_element(extract, element)
        except StreetsError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
            raise StreetsError(f"Element {number} is not a node or way as Overpass writes them.") from None
    return extract.contents()


def _add_element(extract: Extract, element: dict[str, Any]) -> None:
    tags = {key: str(value) for key, value in element.get("tags", {}).items() if value is not None}
    shape = [stop or {} for stop in element.get("geometry", [])]
    # `out tags geom` gives no node ids. Ways then meet where they share a position.
    nodes = tuple(element.get("nodes") or [str((stop.get("lat"), stop.get("lon"))) for stop in shape])
    if any(isinstance(node, list | dict) for node in nodes):
        raise TypeError
    if element["type"] == "node":
        extract.add_node(element["id"], element)
    elif element["type"] == "way" and extract.add_way(element.get("id"), nodes, tags):
        for node, stop in zip(nodes, shape, strict=False):
            extract.add_node(node, stop)
    if may_be_place(tags):
        members = element.get("members", [])
        outline = [stop for member in members for stop in member.get("geometry", []) if stop]
        at = _stated_middle([element, element.get("center", {}), *shape, *outline])
        extract.add_place(tags, at, nodes, [int(m["ref"]) for m in members if m["type"] == "way"])


def _check_remark(remark: str) -> None:
    if "error" in remark:
        raise StreetsError(f"Overpass did not finish this answer: {remark.strip()[:200]}")


def read_pbf(path: Path) -> Contents:
    import osmium

    def objects(*filters: object) -> Iterable[Any]:
        source = osmium.FileProcessor(osmium.io.File(str(path.resolve()), "pbf")).with_locations()
        for chosen in filters:
            source.with_filter(chosen)
        return source

    extract = Extract()
    try:
        for item in objects(osmium.filter.KeyFilter("highway", "name", "addr:housenumber")):
            _add_pbf_object(extract, item)
        # Relations come last in a file, so their ways are known only now.
        if wanted := [way for way in extract.wanted_ways() if isinstance(way, int) and way > 0]:
            for way in objects(osmium.filter.EntityFilter(osmium.osm.WAY), osmium.filter.IdFilter(wanted)):
                for stop in islice((stop for stop in way.nodes if stop.location.valid()), 1):
                    extract.node_of_way[way.id] = stop.ref
                    extract.positions[stop.ref] = stop.lat, stop.lon
    except (RuntimeError, UnicodeError) as error:
        raise StreetsError(f"It is a damaged or incomplete PBF file ({error}).") from None
    return extract.contents()


def _add_pbf_object(extract: Extract, item: Any) -> None:
    """`item` is one of osmium's nodes, ways or relations."""
    tags = dict(item.tags)
    if item.is_node() and item.location.valid():
        extract.add_place(tags, (item.lat, item.lon))
    elif item.is_way():
        positions = {stop.ref: (stop.lat, stop.lon) for stop in item.nodes if stop.location.valid()}
        if extract.add_way(item.id, [stop.ref for stop in item.nodes], tags):
            extract.positions |= positions
        extract.add_place(tags, _middle(list(positions.values())))
    elif item.is_relation():
        extract.add_place(tags, None, ways=[member.ref for member in item.members if member.type == "w"])
