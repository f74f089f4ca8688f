"""The records of an XML file, each as the object that it would be in JSON."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

from stations.imports import limits
from stations.imports.files import kml
from stations.imports.files.xml_events import Listener, local
from stations.imports.projections import north_comes_first
from stations.imports.records import Cells, ListError

KNOWN_RECORDS = ("Placemark", "energyInfrastructureSite", "EvseDataRecord", "chargerstation")
# How many elements are looked at to find which of them is a record.
SURVEYED = 50_000


def xml_objects(text: IO[str], known: Collection[str] = KNOWN_RECORDS) -> Iterator[tuple[str, Cells]]:
    """Each record, with the name of its element."""
    try:
        depth, tag = _record_element(text, known)
        _rewind(text)
        for item in _Records(tag, depth).read(text):
            yield tag, kml.feature(item) if tag == "Placemark" else _with_gml_position(item)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise ListError(f"The XML is not valid, or is cut short, on line {error.lineno}: {cause}.") from None


def _rewind(text: IO[str]) -> None:
    """To the first tag: a parser allows nothing before the declaration."""
    text.seek(0)
    blank = max(0, text.read(4096).find("<"))
    text.seek(0)
    text.read(blank)


def _record_element(text: IO[str], known: Collection[str]) -> tuple[int, str]:
    """Its depth and tag: a known format's, or else the outermost that has members and is often repeated."""
    _rewind(text)
    counts: Counter[tuple[int, str]] = Counter()
    for seen, (depth, tag, members) in enumerate(_Outline().read(text)):
        if depth == 0 and tag == "kml":
            return 0, "Placemark"
        if tag in known:
            return 0, tag
        if members > 1:
            counts[depth, tag] += 1
        if seen > SURVEYED:
            break
    often = max(2, max(counts.values(), default=0) / 50)
    repeated = [(depth, -count, tag) for (depth, tag), count in counts.items() if count >= often]
    return min(repeated)[::2] if repeated else min(counts, default=(0, ""))


class _Outline(Listener[tuple[int, str, int]]):
    """Each element's depth, tag and number of members. It is also told, with none, as it starts."""

    def __init__(self) -> None:
        super().__init__()
        self.members = [0]

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.found.append((len(self.open) - 1, tag, 0))
        self.members[-1] += 1
        self.members.append(sum(not name.startswith(("xmlns", "xsi:")) for name in attributes))
        self.progressed = True

    def end(self, tag: str) -> None:
        self.found.append((len(self.open), tag, self.members.pop()))


@dataclass(slots=True)
class _Element:
    members: Cells
    texts: list[str] = field(default_factory=list)

    def add(self, tag: str, value: object) -> None:
        if tag not in self.members:
            self.members[tag] = value
        elif isinstance(earlier := self.members[tag], list):
            earlier.append(value)
        else:
            self.members[tag] = [earlier, value]


class _Records(Listener[Cells]):
    """Attributes and children are both members. The text of an element that has members is its `value`."""

    def __init__(self, tag: str, depth: int) -> None:
        super().__init__()
        self.tag = tag
        self.depth = depth
        self.elements: list[_Element] = []
        self.size = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.elements and (tag != self.tag or len(self.open) <= self.depth):
            self.progressed = True
            return
        self.size = self.size + 1 if self.elements else 0
        if self.size > limits.RECORD_ELEMENTS:
            raise ListError(f"A record holds more than {limits.RECORD_ELEMENTS:,} XML elements.")
        own = (name for name in attributes if not name.startswith(("xmlns", "xsi:", "xml:")))
        self.elements.append(_Element({local(name): attributes[name] for name in own}))

    def characters(self, data: str) -> None:
        if self.elements:
            self.elements[-1].texts.append(data)

    def end(self, tag: str) -> None:
        if not self.elements:
            return
        element = self.elements.pop()
        members = element.members
        text = "".join(element.texts).strip()
        if not self.elements:
            self.found.append(members)
            self.progressed = True
        elif tag == "tag" and members.keys() == {"k", "v"}:
            self.elements[-1].add(str(members["k"]), members["v"])  # OpenStreetMap
        else:
            self.elements[-1].add(tag, (members | {"value": text} if text else members) if members else text)


def _with_gml_position(item: Cells) -> Cells:
    """GML names its reference system in each point, and writes the axes in that system's own order."""
    for value in list(item.values()):
        if isinstance(value, dict) and isinstance(point := value.get("Point"), dict):
            pair = point.get("pos") or point.get("coordinates")
            pair = pair.get("value") if isinstance(pair, dict) else pair
            if code := re.search(r"(\d+)$", str(point.get("srsName"))):
                item["geometry"] = _ewkt(str(pair), code[1], "pos" in point)
    return item


def _ewkt(pair: str, code: str, in_axis_order: bool) -> str:
    numbers = pair.replace(",", " ").split()[:2]
    with suppress(ListError):
        if in_axis_order and north_comes_first(f"EPSG:{code}"):
            numbers.reverse()
    return f"SRID={code};POINT ({' '.join(numbers)})"
