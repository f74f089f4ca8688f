"""CSV that is safe to open in a spreadsheet. No Django."""

import csv
import io
from collections.abc import Iterable, Iterator

BYTE_ORDER_MARK = "\ufeff"
FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠", "'")


def safe_cell(value: object) -> object:
    """Text that could run as a formula gets an apostrophe before it. Numbers stay numbers."""
    if isinstance(value, str) and (
        value.lstrip().startswith(FORMULA_STARTS) or value.startswith(("\t", "\r"))
    ):
        return f"'{value}"
    return value


def csv_lines(rows: Iterable[Iterable[object]]) -> Iterator[str]:
    """Lines to write or stream as UTF-8. The first starts with the mark by which Excel knows the encoding."""
    line = io.StringIO()
    # Quoting all text keeps a semicolon from starting a new cell where that is the separator.
    writer = csv.writer(line, quoting=csv.QUOTE_NONNUMERIC)
    line.write(BYTE_ORDER_MARK)
    for row in rows:
        writer.writerow(map(safe_cell, row))
        yield line.getvalue()
        line.seek(0)
        line.truncate()
