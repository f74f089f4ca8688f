"""From a file to its records. No Django."""

import os
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from stations.countries import alpha3
from stations.geo import Point, distance_m
from stations.imports import limits, positions, review, values
from stations.imports.formats import FIELDS, format_of
from stations.imports.formats.table import describes_connectors
from stations.imports.records import (
    BadRow,
    ListError,
    Progress,
    Reading,
    Record,
    Skipped,
    UnknownColumns,
    quietly,
)
from stations.imports.rows import WRAPPERS, Layout, Row, key_of
from stations.imports.tables import Table, tables

DISAGREEMENT_M = 200


def read(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    progress: Progress = quietly,
) -> Reading:
    """Read a list in any known format. `columns` maps fields to headings. Raises `ListError`."""
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise ListError(f"{path} is not an ordinary file.")
        with open(path, "rb") as file:
            return read_file(file, Path(path).name, columns=columns, encoding=encoding, progress=progress)
    except OSError as error:
        raise ListError(f"Cannot read {path}: {error.strerror}.") from None


def read_file(
    file: IO[bytes],
    name: str,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    progress: Progress = quietly,
) -> Reading:
    size = file.seek(0, os.SEEK_END)
    if size > limits.FILE_BYTES:
        raise ListError(f"The file is larger than {limits.FILE_BYTES // limits.MIB} MiB.")
    if unknown := set(columns or ()) - set(FIELDS):
        raise ListError(f"There is no field “{min(unknown)}”. The fields are {', '.join(FIELDS)}.")
    reader = _Reader(Reading(values.text(name)), columns or {})
    try:
        with closing(tables(file, encoding, reader.score, reader.reading)) as found:  # type: ignore[type-var]
            for table in found:
                reader.take(table, lambda: progress("Reading", file.tell() / size))
    except UnicodeError as error:
        used = getattr(error, "encoding", encoding)
        raise ListError(
            f"The file is not valid {used} text. State its encoding, or save it as UTF-8."
        ) from None
    progress("Reading", 1)
    return reader.finish()


@dataclass
class _Reader:
    reading: Reading
    chosen: Mapping[str, str]
    layout: Layout | None = None
    passed_over: list[Table] = field(default_factory=list)
    spaces: int = 0
    scored: tuple[list[str] | None, int] = (None, 0)

    def lay_out(self, headings: dict[str, str]) -> Layout:
        mapped = [name for name, heading in self.chosen.items() if heading]
        return Layout(format_of(headings, mapped), self.chosen).learn(headings)

    def score(self, cells: list[str]) -> int:
        # The objects of a JSON file come one by one, and most have the members of the one before.
        if cells != self.scored[0]:
            named = (cell for cell in cells[: limits.COLUMNS] if values.number(cell) is None)
            layout = self.lay_out({key_of(cell): cell for cell in named})
            self.scored = cells, len(layout.used) if layout.has_position else 0
        return self.scored[1]

    def take(self, table: Table, tick: Callable[[], object]) -> None:
        layout = self.lay_out(table.headings)
        if not layout.has_position or not self._belongs(layout, table):
            if table.headings and len(self.passed_over) < limits.SHEETS:
                self.passed_over.append(table)
            return
        self.layout = self.layout or layout
        if table.is_sheet:
            self.reading.note(f"Read the sheet “{table.name}”.")
        for count, (number, cells, headings) in enumerate(table.rows):
            if count % 500 == 0:
                tick()
            if not headings.keys() <= layout.headings.keys():
                layout.learn({key: headings[key] for key in headings if key not in layout.headings})
            if isinstance(cells, BadRow):
                self.reading.skipped.append(Skipped(number, str(cells)))
            else:
                self._add(Row(number, cells, layout, self.reading))
            if len(self.reading.records) + len(self.reading.skipped) > limits.RECORDS:
                raise ListError(f"The file has more than {limits.RECORDS:,} records. Split it by area.")

    def _belongs(self, layout: Layout, table: Table) -> bool:
        """A second sheet with other columns is more likely a summary of the first than more stations."""
        if self.layout is None:
            return True
        return layout.format is self.layout.format and (not table.is_sheet or layout.used == self.layout.used)

    def _add(self, row: Row) -> None:
        try:
            record = _record(row)
        except BadRow as error:
            self.reading.skipped.append(
                Skipped(row.number, str(error), row.text("id")[:80], row.text("name"))
            )
            return
        self.reading.records.append(record)
        self.spaces += len(record.bays)
        if self.spaces > limits.SPACES:
            raise ListError(f"The file has more than {limits.SPACES:,} spaces. Split it by area.")

    def finish(self) -> Reading:
        reading = self.reading
        layout = self.layout
        likeliest = layout or max(self.passed_over, key=lambda table: len(table.headings), default=None)
        if likeliest is None:
            raise ListError("The file holds no stations.")
        reading.headings = [_printable(heading) for heading in likeliest.headings.values()]
        listed = ", ".join(map(values.shown, reading.headings[:40]))
        for heading in filter(None, self.chosen.values()):
            if key_of(heading) not in likeliest.headings:
                raise UnknownColumns(
                    f"There is no column “{heading}”. The file has {listed}.", reading.headings
                )
        if layout is None:
            raise UnknownColumns(_no_position(likeliest.headings, listed), reading.headings)
        for table in self.passed_over:
            if table.is_sheet or self.lay_out(table.headings).has_position:
                reading.note(
                    f"“{_printable(table.name)}” has other columns than the station list, and was not read."
                )
        reading.format = layout.format.key
        reading.title = layout.format.title
        reading.whole_sites = layout.format.whole_sites
        reading.columns = {name: _printable(heading) for name, heading in layout.used.items()}
        reading.trusted = _trusted(layout)
        reading.unused = _unused(layout)
        review.review(reading)
        _refuse_if_hopeless(reading)
        return reading


def _no_position(headings: Mapping[str, str], listed: str) -> str:
    if any(word in key for key in headings for word in ("easting", "northing", "utm", "rechtswert")):
        return "The coordinates are projected (eastings and northings). Export them in WGS 84 (EPSG:4326)."
    return f"No column was recognised as latitude and longitude. The file has {listed}."


def _refuse_if_hopeless(reading: Reading) -> None:
    swapped = [row for row in reading.skipped if row.reason.startswith(positions.SWAPPED)]
    if len(swapped) > len(reading.records):
        raise UnknownColumns(f"Row {swapped[0].row}: {swapped[0].reason}", reading.headings)
    if reading.skipped and not reading.records:
        commonest = Counter(row.reason[:12] for row in reading.skipped).most_common(1)[0][0]
        row = next(row for row in reading.skipped if row.reason.startswith(commonest))
        raise UnknownColumns(f"No row could be read. Row {row.row}: {row.reason}", reading.headings)
    if not reading.records:
        raise ListError("The file holds no stations.")


def _printable(heading: str) -> str:
    return values.literal(heading)[:200]


def _unused(layout: Layout) -> list[str]:
    used = {key for keys in layout.keys.values() for key in keys}
    if "connector" not in layout.keys:
        used |= {key for key, heading in layout.headings.items() if describes_connectors(key, heading)}
    unused = (_printable(heading) for key, heading in layout.headings.items() if key not in used)
    return [heading for heading in unused if heading not in WRAPPERS and not heading.startswith("geometry.")]


def _trusted(layout: Layout) -> bool:
    return layout.format.key == "evpark" or bool(layout.chosen.get("lat") and layout.chosen.get("lon"))


def _record(row: Row) -> Record:
    format = row.layout.format
    country = alpha3(row.text("country"))
    point = _position(row, (country,) if country else format.countries)
    street = " ".join(filter(None, map(row.text, ("number_before", "address", "number"))))
    record = Record(
        row.number,
        *point,
        id=row.text("id")[:80],
        name=_clipped(row, row.text("name"), 200),
        address=_clipped(row, street, 200),
        town=_clipped(row, row.text("town"), 100),
        postcode=_clipped(row, row.text("postcode"), 20),
        country=country or (format.countries[0] if len(format.countries) == 1 else ""),
    )
    format.finish(row, record)
    if len(record.bays) > limits.SPACES_PER_RECORD:
        raise BadRow(f"It has more than the {limits.SPACES_PER_RECORD:,} spaces that a record may have.")
    return record


def _clipped(row: Row, line: str, length: int) -> str:
    if len(line) > length:
        row.note(f"A text was cut to {length} characters.")
    return line[:length].rstrip()


def _position(row: Row, countries: tuple[str, ...]) -> Point:
    """The first that can be believed, of the two columns and the cells that hold both."""
    layout = row.layout
    errors = []
    lat = row.get("lat")
    lon = row.get("lon")
    cells = [key for key in layout.keys.get("position", ()) if row.cells.get(key)]
    columns = [""] if lat is not None and lon is not None else []
    found: list[Point] = []
    for key in cells + columns if layout.chosen.get("position") else columns + cells:
        if found and (key != "geometry" or layout.chosen.get("lat")):
            continue
        try:
            if key:
                point = positions.from_cell(row.cells[key], key, countries, row.note)
            else:
                point = positions.from_pair(lat, lon)
            found.append(positions.checked(point, countries, _trusted(layout)))
        except BadRow as error:
            errors.append(error)
    if not found:
        raise errors[0] if errors else BadRow("It has no position.")
    if found[0] != found[-1] and distance_m(found[0], found[-1]) > DISAGREEMENT_M:
        row.note("The geometry and the coordinate columns disagree; the geometry was used.")
        return found[-1]
    return found[0]
