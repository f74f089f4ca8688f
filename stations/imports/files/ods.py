"""The cells of an OpenDocument spreadsheet, streamed. One element may stand for a million empty cells."""

import zipfile
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple
from xml.parsers.expat import ExpatError

from stations.imports import limits
from stations.imports.files import archives
from stations.imports.files.delimited import Lines
from stations.imports.files.xml_events import Listener, local
from stations.imports.records import ListError, Note

CELLS = ("table-cell", "covered-table-cell")


class _Rows(NamedTuple):
    sheet: str
    hidden: bool
    numbers: range
    cells: list[object]


def sheets(archive: zipfile.ZipFile, note: Note) -> Iterator[tuple[str, Lines]]:
    for (name, hidden), group in groupby(_rows(archive), lambda rows: (rows.sheet, rows.hidden)):
        if hidden:
            note(f"The hidden sheet “{name}” was not read.")
        else:
            yield name, ((number, rows.cells) for rows in group for number in rows.numbers)


def _rows(archive: zipfile.ZipFile) -> Iterator[_Rows]:
    try:
        with archive.open("content.xml") as part:
            yield from _Content().read(part)
    except ListError:
        raise
    except (*archives.DAMAGE, ExpatError, LookupError, ValueError):
        raise ListError(archives.DAMAGED) from None


class _Content(Listener[_Rows]):
    def __init__(self) -> None:
        super().__init__()
        self.hidden_styles: set[str] = set()
        self.style = self.sheet = self.text = ""
        self.hidden = False
        self.filled = self.sheets = self.number = self.column = 0
        self.row_repeats = 1
        self.cell: dict[str, str] = {}
        self.cells: list[object] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        named = {local(name): value for name, value in attributes.items()}
        if tag in CELLS:
            self.cell = named
            self.text = ""
        elif tag in ("p", "s", "tab", "line-break") and self.text:
            self.text += " "
        elif tag == "table-row":
            self.row_repeats = max(1, int(named.get("number-rows-repeated", 1)))
            self.cells = []
            self.column = 0
        elif tag == "table":
            self._start_sheet(named)
        elif tag == "style":
            self.style = named.get("name", "")
        elif tag == "table-properties" and named.get("display") == "false":
            self.hidden_styles.add(self.style[:100])

    def _start_sheet(self, named: dict[str, str]) -> None:
        self.sheets += 1
        if self.sheets > limits.SHEETS:
            raise ListError(f"The workbook has more than {limits.SHEETS} sheets.")
        self.sheet = named.get("name", "")[:500]
        self.hidden = named.get("style-name") in self.hidden_styles
        self.number = 0

    def characters(self, data: str) -> None:
        if "p" in self.open and "annotation" not in self.open:
            self.text += data

    def end(self, tag: str) -> None:
        if tag in CELLS:
            self._end_cell()
        elif tag == "table-row":
            numbers = range(self.number + 1, self.number + 1 + self.row_repeats)
            self.number += self.row_repeats
            self.progressed = True
            if self.cells and self.number > limits.ROWS:
                raise ListError(f"A sheet has more than {limits.ROWS:,} rows.")
            self.filled += len(self.cells) * self.row_repeats
            if self.filled > limits.REPEATED_CELLS:
                raise ListError(f"The workbook has more than {limits.REPEATED_CELLS:,} cells.")
            if self.cells:
                self.found.append(_Rows(self.sheet, self.hidden, numbers, self.cells))

    def _end_cell(self) -> None:
        repeats = max(1, int(self.cell.get("number-columns-repeated", 1)))
        # The text of a number is only how it is shown, and may be rounded.
        value = float(self.cell["value"]) if "value" in self.cell else self.text.strip()
        if value != "" and self.column < limits.COLUMNS:
            self.cells += [""] * (self.column - len(self.cells))
            self.cells += [value] * min(repeats, limits.COLUMNS - self.column)
        self.column += repeats
