"""object file as tables: a CSV is one, a workbook has one per sheet, and JSON one per list."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby, islice
from typing import IO

from stations.imports import limits, values
from stations.imports.delimited import Lines, csv_lines
from stations.imports.json_lists import json_objects
from stations.imports.records import BadRow, Cells, ListError, Reading
from stations.imports.rows import flatten, key_of
from stations.imports.text import open_text
from stations.imports.workbook import sheets

OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "This is an old Excel file (xls), or one with a password. Save it as xlsx or CSV.",
    b"\x1f\x8b": "This file is compressed with gzip. Unpack it first.",
    b"%PDF": "This is a PDF. Ask its publisher for the list as CSV, xlsx or JSON.",
}
LIST_NAMES = re.compile("(stations|locations|features|results|records|elements|items|data)$")
SAMPLE = 50
Rows = Iterator[tuple[int, Cells | BadRow, dict[str, str]]]
Score = Callable[[list[str]], int]


@dataclass
class Table:
    """`rows` gives each row's number, its cells by key, and the headings of a JSON object."""

    name: str
    headings: dict[str, str]
    rows: Rows
    is_sheet: bool = False


def tables(file: IO[bytes], encoding: str | None, score: Score, reading: Reading) -> Iterator[Table]:
    """`score` says how good a list of cells would be as headings, and is 0 if they give no position."""
    file.seek(0)
    start = file.read(4)
    if start.startswith(b"PK\x03\x04"):
        for name, lines in sheets(file, reading.note):
            yield _grid(name, lines, score, reading, is_sheet=True)
        return
    for mark, message in OTHER_KINDS.items():
        if start.startswith(mark):
            raise ListError(message)
    text = open_text(file, encoding, reading.note)
    try:
        opening = text.read(4096).lstrip("\ufeff \t\r\n\x1e")
        text.seek(0)
        if opening.startswith("<"):
            raise ListError("This is XML or a web page. Export the list as CSV, xlsx, GeoJSON or JSON.")
        if re.match(r'\{|\[\s*([\[\]{"\d]|null|$)', opening):
            yield from _lists(text, score)
        else:
            yield _grid("", csv_lines(text, score), score, reading, is_sheet=False)
    finally:
        text.detach()


def _lists(text: IO[str], score: Score) -> Iterator[Table]:
    def is_record(item: Cells) -> bool:
        # An envelope may have a position too: that of the search which it answers.
        cells, headings = flatten(item)
        if any(_lists_stations(key, value) for key, value in cells.items()):
            return False
        return score(list(headings.values())) > 0

    for name, group in groupby(json_objects(text, is_record), key=lambda pair: pair[0]):
        rows = (_object(number, item) for number, (_, item) in enumerate(group, 1))
        sample = list(islice(rows, SAMPLE))
        headings = {key: heading for row in sample for key, heading in row[2].items()}
        if name == "elements" and {"type", "id"} <= headings.keys():
            # Overpass may list any number of untagged nodes before the first station.
            headings.setdefault("amenity", "amenity")
        yield Table(name, headings, chain(sample, rows))


def _lists_stations(key: str, value: object) -> bool:
    # OCPI's related locations are a station's entrances.
    return isinstance(value, list) and key != "relatedlocations" and bool(LIST_NAMES.search(key))


def _object(number: int, item: object) -> tuple[int, Cells | BadRow, dict[str, str]]:
    return (
        (number, *flatten(item)) if isinstance(item, dict) else (number, BadRow("It is not an object."), {})
    )


def _grid(name: str, lines: Lines, score: Score, reading: Reading, is_sheet: bool) -> Table:
    filled = (line for line in lines if isinstance(line[1], BadRow) or any(map(_filled, line[1])))
    head = list(islice(filled, limits.TITLE_ROWS))
    texts = [
        [] if isinstance(cells, BadRow) else [values.text(c) for c in cells[: limits.COLUMNS]]
        for _, cells in head
    ]
    if not texts:
        return Table(name, {}, iter(()), is_sheet)
    # With no known heading, the first of the rows with the most words is the likeliest.
    top = max(range(len(texts)), key=lambda at: (score(texts[at]), _wordiness(texts[at])))
    keys = [key_of(heading) for heading in texts[top]]
    headings: dict[str, str] = {}
    for column, heading in enumerate(texts[top]):
        if keys[column] in headings:
            keys[column] = key_of(heading := f"{heading} (column {column + 1})")
        if keys[column]:
            headings[keys[column]] = heading
    for (number, _), cells in zip(head[:top], texts, strict=False):
        if sum(values.number(cell) is not None for cell in cells) > 1:
            reading.note("A row with numbers stands above the headings, and was not read.", number)
    body = chain(head[top + 1 :], filled)
    rows: Rows = ((number, _cells(number, cells, keys, reading, is_sheet), {}) for number, cells in body)
    return Table(name, headings, rows, is_sheet)


def _filled(cell: object) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def _wordiness(cells: list[str]) -> int:
    return sum(bool(cell) and values.number(cell) is None for cell in cells)


def _cells(
    number: int, cells: Sequence[object] | BadRow, keys: list[str], reading: Reading, is_sheet: bool
) -> Cells | BadRow:
    if isinstance(cells, BadRow):
        return cells
    if not is_sheet and len(cells) > len(keys):
        # Empty cells at the end are harmless, unless decimal commas have pushed them there.
        split_numbers = len(cells) > len(keys) + 1 and not any(
            re.search(r"\d[.,]\d", str(cell)) for cell in cells
        )
        if split_numbers or any(map(_filled, cells[len(keys) :])):
            return BadRow(
                f"It has {len(cells)} cells under {len(keys)} headings. "
                "A text or a decimal comma may need quotation marks."
            )
    elif not is_sheet and any(keys[len(cells) :]) and len(cells) > 1:
        reading.note("The row has fewer cells than there are headings; the last were taken as empty.", number)
    return {key: cell for key, cell in zip(keys, cells, strict=False) if cell != ""}
