"""What reading a file gives, whatever its format."""

import shlex
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from stations.geo import Point
from stations.weekly import Period

# Called with what is being done, and the share of it that is finished.
Progress = Callable[[str, float], object]
Note = Callable[[str], object]
# Values by the name of their field, in a model or in a JSON object.
Fields = dict[str, object]
# A row or JSON object as the file gave it: texts, numbers, lists and objects, by heading.
Cells = dict[str, object]

PLANNED = "It is planned, and not open yet."
REMOVED = "It has been removed."
NOT_FOR_CARS = "It is not for cars."


def quietly(stage: str, share: float) -> None:
    """Progress that nobody watches."""


def ignore(remark: str) -> None:
    """A note that nobody needs."""


class ListError(ValueError):
    """The whole file cannot be imported. The message names the cause."""


class Advice(NamedTuple):
    """Choices that a user may make, and what reading the file with them gives."""

    outcome: str
    columns: dict[str, str]
    crs: str = ""

    def options(self) -> str:
        """As they are typed in a shell."""
        typed = [f"--column {shlex.quote(f'{name}={heading}')}" for name, heading in self.columns.items()]
        return " ".join([*typed, f"--crs {self.crs}"] if self.crs else typed)


class Doubt(NamedTuple):
    """A reason to think that the file as a whole was misread."""

    message: str
    advice: Advice | None = None


class UnknownColumns(ListError):
    """The user must say which of the columns hold what. `advice` has choices that were tried, and work."""

    def __init__(self, message: str, reading: "Reading") -> None:
        super().__init__(message)
        self.headings = reading.headings
        self.examples = reading.examples
        self.advice: list[Advice] = []


class BadRow(ValueError):
    """One row cannot be read. The message names the cause."""


class Bay(NamedTuple):
    connectors: tuple[str, ...] = ()
    max_kw: float | None = None
    id: str = ""
    label: str = ""
    in_service: bool = True
    accessible: bool = False
    max_size: str = "large"
    current: str = ""
    level: int | None = None


@dataclass(slots=True)
class Record:
    """One row or object of a file. Where it states no count, it has one bay and `counted` is false."""

    row: int
    lat: float
    lon: float
    id: str = ""
    name: str = ""
    # The name is from our own export, and so is not tidied.
    name_is_final: bool = False
    operator: str = ""
    address: str = ""
    town: str = ""
    postcode: str = ""
    country: str = ""
    bays: tuple[Bay, ...] = ()
    counted: bool = True
    # Other rows with the same id are the site's other points, and not repeats.
    is_one_point: bool = False
    # Tells like rows apart, but may be a mere row number, which the next edition gives to another.
    serial: str = ""
    public: bool = True
    hours: tuple[Period, ...] = ()
    left_out: str = ""

    @property
    def point(self) -> Point:
        return Point(self.lat, self.lon)

    @property
    def spaces(self) -> int | None:
        return len(self.bays) if self.counted else None

    def to_json(self) -> Fields:
        return {
            "name": self.name or None,
            "lat": self.lat,
            "lon": self.lon,
            "spaces": self.spaces,
            "connectors": sorted({plug for bay in self.bays for plug in bay.connectors}) or None,
            "max_kw": max((bay.max_kw for bay in self.bays if bay.max_kw), default=None),
            "public": self.public,
        }


class Skipped(NamedTuple):
    """A row that could not be read. Its id and name keep its station from being retired as missing."""

    row: int
    reason: str
    id: str = ""
    name: str = ""


@dataclass
class Reading:
    file_name: str = ""
    format: str = ""
    # The format that an earlier release took such files for.
    former_format: str = ""
    title: str = ""
    whole_sites: bool = False
    # The user, or our own export, has said which coordinate is which.
    trusted: bool = False
    headings: list[str] = field(default_factory=list)
    # A few values of each column, by heading.
    examples: dict[str, str] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    # Each assumption, with the rows that it applies to; with none, it is about the whole file.
    notes: defaultdict[str, list[int]] = field(default_factory=lambda: defaultdict(list))

    def doubt(self, message: str, advice: Advice | None = None) -> None:
        if all(doubt.message != message for doubt in self.doubts):
            self.doubts.append(Doubt(message, advice))

    def note(self, message: str, row: int | None = None) -> None:
        rows = self.notes[message]
        if row is not None and row not in rows[-1:]:
            rows.append(row)
