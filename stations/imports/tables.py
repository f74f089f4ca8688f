"""A table: headings, and the lines under them."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

from stations.imports import limits, positions, values
from stations.imports.files.delimited import Lines
from stations.imports.records import BadRow, Cells, Reading
from stations.imports.rows import flatten, key_of

# How good a list of cells would be as headings. It is 0 if they give no position.
Score = Callable[[list[str]], int]


class Line(NamedTuple):
    number: int
    cells: Cells | BadRow
    # By key, for an object. Rows of cells have their headings once, in their table.
    headings: dict[str, str]


@dataclass
class Table:
    name: str
    headings: dict[str, str]
    # The first lines, which `rest` follows.
    sample: list[Line]
    rest: Iterator[Line]
    # One of several parts that a user can tell apart: a sheet, a layer or a file in an archive.
    is_sheet: bool = False
    # The coordinate system that the file declares.
    crs: str = ""


def table_of_objects(name: str, items: Iterable[object], crs: str, is_sheet: bool = False) -> Table:
    lines = (_line(number, item) for number, item in enumerate(items, 1))
    sample = _sample(lines)
    headings = {key: heading for line in sample for key, heading in line.headings.items()}
    return Table(name, headings, sample, lines, is_sheet, crs)


def _line(number: int, item: object) -> Line:
    if not isinstance(item, dict):
        return Line(number, BadRow("It is not an object."), {})
    return Line(number, *flatten(item))


def _sample(lines: Iterator[Line]) -> list[Line]:
    sample = []
    size = 0
    for line in islice(lines, limits.SAMPLE_ROWS):
        sample.append(line)
        size += len(repr(line.cells))
        if size > limits.SAMPLE_CHARACTERS:
            break
    return sample


def table_of_cells(name: str, lines: Lines, score: Score, reading: Reading, is_sheet: bool) -> Table:
    filled = (line for line in lines if isinstance(line[1], BadRow) or any(map(_filled, line[1])))
    head = list(islice(filled, limits.TITLE_ROWS))
    texts = [
        [] if isinstance(cells, BadRow) else [values.text(c) for c in cells[: limits.COLUMNS]]
        for _, cells in head
    ]
    if not texts:
        return Table(name, {}, [], iter(()), is_sheet)
    top, titles = _find_headings(texts, score)
    keys = [key_of(heading) for heading in titles]
    headings: dict[str, str] = {}
    for column, heading in enumerate(titles):
        if keys[column] in headings:
            keys[column] = key_of(heading := f"{heading} (column {column + 1})")
        if keys[column]:
            headings[keys[column]] = heading
    for (number, _), cells in zip(head[: max(top, 0)], texts, strict=False):
        if sum(values.number(cell) is not None for cell in cells) > 1:
            reading.note("A row with numbers stands above the headings, and was not read.", number)
    body = chain(head[top + 1 :], filled)
    rows = (Line(number, _cells(number, cells, keys, reading, is_sheet), {}) for number, cells in body)
    return Table(name, headings, _sample(rows), rows, is_sheet)


def _find_headings(texts: list[list[str]], score: Score) -> tuple[int, list[str]]:
    """The index of the row of headings, or -1 if the file has none, and the headings."""
    records = (at for at, cells in enumerate(texts) if positions.holds_a_position(cells))
    first_record = next(records, len(texts))
    top = max(range(len(texts)), key=lambda at: (score(texts[at]), _wordiness(texts[at])))
    if score(texts[top]) and not positions.holds_a_position(texts[top]):
        return top, texts[top]
    if first_record == 0:
        return -1, [f"column {number}" for number in range(1, max(map(len, texts)) + 1)]
    # With no known heading, the first of the rows with the most words is the likeliest.
    top = max(range(first_record), key=lambda at: _wordiness(texts[at]))
    return top, texts[top]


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
    return {key: cell for key, cell in zip(keys, cells, strict=False) if key and cell != ""}
