"""A row seen through a format: its cells by what they mean, whatever the file calls them."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from stations.imports import limits, values
from stations.imports.projections import Projection
from stations.imports.records import Cells, ListError, Note, Reading, Record

# Their members are the record's own.
WRAPPERS = {"properties", "attributes", "tags", "fields", "record", "node"}
# Their members also answer to their short names.
PLACES = {"address", "addressinfo", "location", "chargedevicelocation", "center", "coordinates", "position"}

key_of = lru_cache(20_000)(values.fold)


@dataclass(frozen=True)
class Format:
    """Headings are regular expressions, best first, for the heading in lower case without punctuation."""

    key: str
    title: str
    # Every one of these must match some heading.
    signature: str
    columns: Mapping[str, str]
    # Gives a record its bays, and whatever else is special to the format.
    finish: Callable[["Row", Record], None]
    countries: tuple[str, ...] = ()
    # Each id is a station, which is never merged with its neighbours.
    whole_sites: bool = False
    # The key of the format that an earlier release took such files for, and so stored with their stations.
    formerly: str = ""

    @cached_property
    def patterns(self) -> dict[str, list[re.Pattern[str]]]:
        return {name: [re.compile(word) for word in listed.split()] for name, listed in self.columns.items()}

    @cached_property
    def any_heading(self) -> re.Pattern[str]:
        return re.compile("|".join(" ".join(self.columns.values()).split()))

    def fits(self, keys: Iterable[str]) -> bool:
        lines = "\n".join(keys)
        return all(re.search(f"^(?:{word})$", lines, re.MULTILINE) for word in self.signature.split())


@dataclass
class Layout:
    """Which columns hold which field. `chosen` is the user's word, and "" there means none."""

    format: Format
    chosen: Mapping[str, str]
    headings: dict[str, str] = field(default_factory=dict)
    keys: dict[str, list[str]] = field(default_factory=dict)
    projection: Projection | None = None

    @property
    def trusted(self) -> bool:
        """The user, or our own export, has said which coordinate is which."""
        return self.format.key == "evpark" or bool(self.chosen.get("lat") and self.chosen.get("lon"))

    def learn(self, headings: Mapping[str, str]) -> "Layout":
        """Take in more headings, by their keys: the objects of a JSON file need not all have the same."""
        self.headings = {**headings, **self.headings}
        if len(self.headings) > 5 * limits.COLUMNS:
            raise ListError(f"The records have more than {5 * limits.COLUMNS:,} different fields.")
        taken = {key_of(heading) for heading in self.chosen.values()}
        for key, heading in headings.items():
            for name in _fields(self.format, key, heading) if key not in taken else ():
                self.keys.setdefault(name, []).append(key)
                self.keys[name].sort(key=lambda k, name=name: self._rank(name, k))  # type: ignore[misc]
        self.keys |= {name: [key_of(heading)] if heading else [] for name, heading in self.chosen.items()}
        return self

    def _rank(self, name: str, key: str) -> int:
        heading = self.headings.get(key)
        return _fields(self.format, key, heading).get(name, -1) if heading else -1

    def has(self, name: str) -> bool:
        return any(key in self.headings for key in self.keys.get(name, ()))

    @property
    def has_position(self) -> bool:
        return self.has("position") or (self.has("lat") and self.has("lon"))

    @property
    def used(self) -> dict[str, str]:
        return {name: self.headings[keys[0]] for name, keys in self.keys.items() if self.has(name)}


def _fields(format: Format, key: str, heading: str) -> dict[str, int]:
    spellings = {key, key_of(re.sub(r"\(.*\)|\[.*\]", "", heading[:200]))}
    ranks: dict[str, int] = {}
    if not any(map(format.any_heading.fullmatch, spellings)):
        return ranks
    for name, patterns in format.patterns.items():
        for rank, pattern in enumerate(patterns):
            if any(map(pattern.fullmatch, spellings)):
                ranks.setdefault(name, rank)
    return ranks


@dataclass(slots=True)
class Row:
    number: int
    cells: Cells
    layout: Layout
    reading: Reading

    def get(self, name: str) -> object:
        for key in self.layout.keys.get(name, ()):
            value = self.cells.get(key)
            if value is not None and (isinstance(value, list) or values.text(value)):
                return value
        return None

    def text(self, name: str) -> str:
        for key in self.layout.keys.get(name, ()):
            if line := values.text(self.cells.get(key)):
                return line
        return ""

    @property
    def note(self) -> Note:
        return lambda message: self.reading.note(message, self.number)


def flatten(item: Cells) -> tuple[Cells, dict[str, str]]:
    """A JSON object as cells and headings, both by key. `a.b` is the member b of the object a."""
    cells: Cells = {}
    headings: dict[str, str] = {}
    queue = [("", item, 0)]
    for prefix, members, depth in queue:
        if depth > limits.NESTING:
            raise ListError(f"The JSON is nested more than {limits.NESTING} levels deep.")
        for name, value in members.items():
            key = key_of(heading := prefix + name)
            # A GeoJSON feature's own type and serial number give way to its properties.
            if cells.get(key) is None or (depth == 1 and members is item.get("properties")):
                cells[key] = value
                headings[key] = heading
            if isinstance(value, dict):
                short = key_of(name)
                if not prefix and (short in WRAPPERS or short in PLACES):
                    queue.append(("", value, depth + 1))
                if short not in WRAPPERS and depth < 3:
                    queue.append((f"{heading}.", value, depth + 1))
        if len(queue) > limits.COLUMNS:
            raise ListError(f"A record holds more than {limits.COLUMNS:,} nested objects.")
    return cells, headings


def members(value: object) -> list[Cells]:
    """The objects of a nested list, each as cells."""
    items = value if isinstance(value, list) else [value]
    return [flatten(item)[0] for item in items if isinstance(item, dict)]
