"""Merging the records of one site into a station. No Django."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from stations.geo import Point, distance_m
from stations.imports.hours import write_hours
from stations.imports.names import is_code, readable, shared_name
from stations.imports.records import Bay, Fields, Record
from stations.imports.values import words

SAME_SPOT_M = 5
UNNAMED_M = 30
SAME_SITE_M = 100

Item = TypeVar("Item")


class Grid(Generic[Item]):
    """Finds everything within SAME_SITE_M of a point, as things are added one by one."""

    DEGREES = 0.001
    # Bounds the work on a file that heaps thousands of stations on one spot.
    PER_CELL = 100

    def __init__(self) -> None:
        self.cells: defaultdict[tuple[int, int], list[Item]] = defaultdict(list)

    def _cell(self, band: int, lon: float) -> int:
        return math.floor(lon * math.cos(math.radians(band * self.DEGREES)) / self.DEGREES)

    def add(self, point: Point, item: Item) -> None:
        band = math.floor(point.lat / self.DEGREES)
        self.cells[band, self._cell(band, point.lon)].append(item)

    def around(self, point: Point) -> Iterator[Item]:
        middle = math.floor(point.lat / self.DEGREES)
        for band in (middle - 1, middle, middle + 1):
            cell = self._cell(band, point.lon)
            for column in (cell - 1, cell, cell + 1):
                yield from self.cells.get((band, column), ())[-self.PER_CELL :]


@dataclass(slots=True, eq=False)
class Site:
    """The first record gives the position and the address."""

    records: list[Record]

    @property
    def lead(self) -> Record:
        return self.records[0]

    @property
    def name(self) -> str:
        name = self.listed_name
        if self.lead.name_is_final:
            return name
        return readable(self.lead.address if self.lead.address and is_code(name) else name)

    @property
    def listed_name(self) -> str:
        names = [record.name for record in self.records if record.name]
        if len(set(names)) > 1 and (shared := shared_name(names)):
            return shared
        lead = self.lead
        unnamed = f"Station {lead.id}" if lead.id and not re.search("[/*]", lead.id) else "Charging station"
        return names[0] if names else lead.address or lead.operator or unnamed

    def is_called(self, name: str) -> bool:
        """An earlier release stored names as they were listed."""
        return name in (self.listed_name, self.name)

    def fields(self) -> Fields:
        copied = ("address", "town", "postcode", "country", "lat", "lon", "public")
        fields = {name: getattr(self.lead, name) for name in copied}
        return {"name": self.name, **fields, "hours": write_hours(self.lead.hours)}

    def bays(self) -> list[tuple[str, Bay]]:
        """Each bay with its key: the ids of its record and of itself, as far as the file gives them."""
        return [(f"{r.id}#{bay.id}", bay) for r in self.records if not r.left_out for bay in r.bays]

    def digest(self) -> str:
        return hashlib.blake2b(repr((self.fields(), self.bays())).encode(), digest_size=12).hexdigest()


def merge(records: Iterable[Record], whole_sites: bool) -> list[Site]:
    """The same records give the same sites in any order, but for rows that nothing tells apart."""
    sites: list[Site] = []
    grid: Grid[Site] = Grid()
    by_id: dict[object, Site] = {}
    for record in sorted(records, key=lambda record: (record.lat, record.lon, record.name, record.id)):
        identity = (record.id, record.public, record.hours)
        site = by_id.get(identity) if record.id else None
        if site and distance_m(site.lead.point, record.point) > 5 * SAME_SITE_M:
            site = None
        if not site and not (whole_sites and record.id):
            site = next((near for near in grid.around(record.point) if _one_site(near.lead, record)), None)
        if site:
            site.records.append(record)
        else:
            sites.append(site := Site([record]))
            grid.add(record.point, site)
        by_id[identity] = site
    return sorted(sites, key=lambda site: min(record.row for record in site.records))


def _one_site(a: Record, b: Record) -> bool:
    """Access and hours belong to a station, so records that differ in them stay apart."""
    if a.public != b.public or a.hours != b.hours:
        return False
    if (a.name and words(a.name) == words(b.name)) or (a.address and words(a.address) == words(b.address)):
        reach = SAME_SITE_M
    else:
        reach = SAME_SPOT_M if a.name and b.name else UNNAMED_M
    return distance_m(a.point, b.point) <= reach
