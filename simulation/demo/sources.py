"""The files that the demo was given. No Django."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from stations.geo import Point
from stations.imports.reader import read
from stations.imports.records import Reading, Record
from stations.streets.network import Network
from stations.streets.reading import read_streets

Contents = TypeVar("Contents")

ON_STREET_M = 150


@dataclass(frozen=True)
class Sources:
    reading: Reading | None
    network: Network | None
    kept: frozenset[Point]

    def keeps(self, record: Record) -> bool:
        return record.point in self.kept


def digest_of(stations: str, streets: str) -> str:
    """The same for the same contents, wherever the files are. Raises ValueError."""
    return f"{_digest(stations)}/{_digest(streets)}"


def _digest(name: str) -> str:
    if not name:
        return ""
    try:
        # A pipe could be read only once.
        if Path(name).exists() and not Path(name).is_file():
            raise ValueError(f"Cannot read {name}: it is not an ordinary file.")
        with Path(name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise ValueError(f"Cannot read {name}: {error.strerror}.") from None


def read_sources(stations: str, streets: str) -> Sources:
    """An empty name is a file not given. Raises ValueError unless they make a place to drive and charge in."""
    reading = _read(read, stations)
    network = _read(read_streets, streets)
    if reading is None:
        return Sources(None, network, frozenset())
    usable = {r.point for r in reading.records if not r.left_out and r.public is not False and r.bays}
    if not usable:
        raise ValueError(f"{stations} lists no public station that is in service.")
    points = [record.point for record in reading.records]
    if network:
        points = [
            point for point, near in zip(points, network.near(points, ON_STREET_M), strict=True) if near
        ]
    if usable.isdisjoint(points):
        raise ValueError(
            f"No public station of {stations} lies within {ON_STREET_M} m of the streets of {streets}. "
            "Give files of the same place, or only one of them."
        )
    return Sources(reading, network, frozenset(points))


def _read(reader: Callable[[str], Contents], name: str) -> Contents | None:
    """There are two files, so a complaint must say which it is about."""
    try:
        return reader(name) if name else None
    except ValueError as error:
        raise ValueError(str(error) if Path(name).name in str(error) else f"{name}: {error}") from None
