"""From a file to its records. No Django."""

import os
from collections import Counter
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import IO, cast

from stations.imports import advice, judging, limits, positions, review, values
from stations.imports.columns.coordinates import find_position
from stations.imports.columns.sample import Column, columns_of
from stations.imports.columns.survey import survey
from stations.imports.formats import FIELDS, format_of
from stations.imports.opening import Opener
from stations.imports.projections import projection
from stations.imports.records import (
    Advice,
    BadRow,
    ListError,
    Progress,
    Reading,
    Skipped,
    UnknownColumns,
    quietly,
)
from stations.imports.row_reading import record_of
from stations.imports.rows import WRAPPERS, Layout, Row, key_of
from stations.imports.tables import Table


def read(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    crs: str = "",
    progress: Progress = quietly,
) -> Reading:
    """Read a list in any known format. `columns` maps fields to headings. Raises `ListError`."""
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise ListError(f"{path} is not an ordinary file.")
        with open(path, "rb") as file:
            return read_file(
                file, Path(path).name, columns=columns, encoding=encoding, crs=crs, progress=progress
            )
    except OSError as error:
        raise ListError(f"Cannot read {path}: {error.strerror}.") from None


def read_file(
    file: IO[bytes],
    name: str,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    crs: str = "",
    progress: Progress = quietly,
) -> Reading:
    if file.seek(0, os.SEEK_END) > limits.FILE_BYTES:
        raise ListError(f"The file is larger than {limits.FILE_BYTES // limits.MIB} MiB.")
    if unknown := set(columns or ()) - set(FIELDS):
        raise ListError(f"There is no field “{min(unknown)}”. The fields are {', '.join(FIELDS)}.")
    projection(crs)
    reader = _Reader(Reading(values.text(name)), columns or {}, crs)

    def attempt(choice: Advice) -> Reading:
        trial = _Reader(Reading(), {**reader.chosen, **choice.columns}, choice.crs or crs, only_sample=True)
        return trial.read(file, encoding, quietly)

    try:
        return reader.read(file, encoding, progress)
    except UnknownColumns as error:
        error.advice = advice.that_works(reader.columns, reader.reading.columns, attempt)
        raise


@dataclass
class _Reader:
    reading: Reading
    chosen: Mapping[str, str]
    crs: str
    only_sample: bool = False
    layout: Layout | None = None
    # Those of the table that was read, or else of the widest.
    columns: list[Column] = field(default_factory=list)
    # The names of the tables that were not read, where a user would miss them.
    passed_over: list[str] = field(default_factory=list)
    spaces: int = 0
    scored: tuple[list[str] | None, int] = (None, 0)
    first_headings: set[str] = field(default_factory=set)

    def read(self, file: IO[bytes], encoding: str | None, progress: Progress) -> Reading:
        size = max(1, file.seek(0, os.SEEK_END))
        tables = cast(Generator[Table, None, None], Opener(encoding, self.score, self.reading).tables(file))
        try:
            with closing(tables):
                for count, table in enumerate(tables, 1):
                    if count > limits.TABLES:
                        raise ListError(f"The file holds more than {limits.TABLES:,} separate lists.")
                    self.take(table, lambda: progress("Reading", file.tell() / size))
                    if self.only_sample and self.layout:
                        break
        except UnicodeError as error:
            used = getattr(error, "encoding", encoding)
            raise ListError(
                f"The file is not valid {used} text. State its encoding, or save it as UTF-8."
            ) from None
        progress("Reading", 1)
        return self.finish()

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
        if not (layout := self._layout_of(table)):
            return
        if table.is_sheet:
            self.reading.note(f"Read “{_printable(table.name)}”.")
        if layout.projection:
            self.reading.note(f"Positions were converted from {_printable(layout.projection.name)}.")
        for count, (number, cells, headings) in enumerate(
            chain(table.sample, () if self.only_sample else table.rest)
        ):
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

    def _layout_of(self, table: Table) -> Layout | None:
        """None for a table that is not the list of stations, or a part of it."""
        layout = self.lay_out(table.headings)
        columns = columns_of(
            table.headings, (line.cells for line in table.sample if isinstance(line.cells, dict))
        )
        find_position(layout, columns)
        if self.layout is None and (layout.has_position or len(columns) > len(self.columns)):
            self.columns = columns
        if not layout.has_position or not self._belongs(layout, table):
            if columns and (table.is_sheet or layout.has_position) and len(self.passed_over) < limits.SHEETS:
                self.passed_over.append(table.name)
            return None
        if self.layout is None:
            self.layout = layout
            self.first_headings = set(layout.used.values())
        if layout.format.key == "table":
            survey(layout, columns)
        layout.projection = projection(self.crs or table.crs)
        return layout

    def _belongs(self, layout: Layout, table: Table) -> bool:
        """A second sheet with other columns is more likely a summary of the first than more stations."""
        if self.layout is None:
            return True
        alike = set(layout.used.values()) == self.first_headings
        return layout.format is self.layout.format and (alike or not table.is_sheet)

    def _add(self, row: Row) -> None:
        try:
            record = record_of(row)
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
        if not self.columns:
            raise ListError("The file holds no stations.")
        headings = layout.headings if layout else {column.key: column.heading for column in self.columns}
        reading.headings = [_printable(heading) for heading in headings.values()]
        reading.examples = {_printable(column.heading): column.examples for column in self.columns}
        listed = ", ".join(map(values.shown, reading.headings[:40]))
        for heading in filter(None, self.chosen.values()):
            if key_of(heading) not in headings:
                raise UnknownColumns(f"There is no column “{heading}”. The file has {listed}.", reading)
        if layout is None:
            raise UnknownColumns(
                f"No column was recognised as latitude and longitude. The file has {listed}.", reading
            )
        for name in self.passed_over:
            reading.doubt(f"“{_printable(name)}” has other columns than the station list, and was not read.")
        reading.format = layout.format.key
        reading.former_format = layout.format.formerly
        reading.title = layout.format.title
        reading.whole_sites = layout.format.whole_sites
        reading.columns = {name: _printable(heading) for name, heading in layout.used.items()}
        reading.trusted = layout.trusted
        reading.unused = _unused(layout)
        review.review(reading)
        _refuse_if_hopeless(reading)
        judging.judge(reading, layout, self.columns)
        return reading


def _refuse_if_hopeless(reading: Reading) -> None:
    swapped = [row for row in reading.skipped if row.reason.startswith(positions.SWAPPED)]
    if len(swapped) > len(reading.records):
        raise UnknownColumns(f"Row {swapped[0].row}: {swapped[0].reason}", reading)
    repeated = [record for record in reading.records if record.left_out == positions.REPEATED]
    if 2 * len(repeated) > len(reading.records):
        raise UnknownColumns(
            f"Most positions are wrong. Row {repeated[0].row}: {positions.REPEATED}", reading
        )
    if reading.skipped and not reading.records:
        commonest = Counter(row.reason[:12] for row in reading.skipped).most_common(1)[0][0]
        row = next(row for row in reading.skipped if row.reason.startswith(commonest))
        raise UnknownColumns(f"No row could be read. Row {row.row}: {row.reason}", reading)
    if not reading.records:
        raise ListError("The file holds no stations.")


def _printable(heading: str) -> str:
    return values.literal(heading)[:200]


def _unused(layout: Layout) -> list[str]:
    used = {key for keys in layout.keys.values() for key in keys}
    unused = (_printable(heading) for key, heading in layout.headings.items() if key not in used)
    return [heading for heading in unused if heading not in WRAPPERS and not heading.startswith("geometry.")]
