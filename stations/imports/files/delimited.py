"""CSV with any separator."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import IO

from stations.imports import limits
from stations.imports.records import BadRow, ListError

SEPARATORS = ",;\t|"

Lines = Iterator[tuple[int, Sequence[object] | BadRow]]


def csv_lines(text: IO[str], score: Callable[[list[str]], int]) -> Iterator[tuple[int, list[str] | BadRow]]:
    """Rows, numbered as a spreadsheet would. The separator is the one that gives the best headings."""
    head = list(islice(_bounded(text), limits.TITLE_ROWS))
    stated = re.match(r'"?sep=(.)"?\s*$', head[0], re.IGNORECASE) if head else None
    separator = stated[1] if stated else max(SEPARATORS, key=lambda mark: _fit(head, mark, score))
    text.seek(0)
    rows = csv.reader(_bounded(text), delimiter=separator, skipinitialspace=True, strict=True)
    number = 0
    while number <= limits.ROWS:
        number = number + 1
        first_line = rows.line_num + 1
        try:
            yield number, next(rows)
        except StopIteration:
            return
        except csv.Error as error:
            if rows.line_num > first_line or "expected after" not in str(error):
                raise ListError(
                    f"A quotation mark on line {first_line} is not closed, or a cell there is too long."
                ) from None
            yield number, BadRow('A quotation mark stands inside a quoted cell. Write it twice ("").')
    raise ListError(f"The file has more than {limits.ROWS:,} rows.")


def _bounded(text: IO[str]) -> Iterator[str]:
    while line := text.readline(limits.RECORD_CHARACTERS + 1):
        if len(line) > limits.RECORD_CHARACTERS:
            raise ListError(f"A line is longer than {limits.RECORD_CHARACTERS:,} characters.")
        line = line.lstrip("\ufeff").replace("\0", "").replace("\x1a", "")
        # Padding between a closing quotation mark and the separator is common in typed files.
        yield re.sub(r'(?<=[^",;\t|]") +(?=[,;\t|\r\n]|$)', "", line) if '" ' in line else line


def _fit(head: list[str], separator: str, score: Callable[[list[str]], int]) -> tuple[int, float, int]:
    """With no known heading, the separator that gives the largest share of rows one width."""
    lines = (line[:50_000].rstrip("\r\n") for line in head)
    rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines]
    whole_rows = rows
    with suppress(csv.Error):
        # A quoted cell may span lines, and hold the other separators.
        whole_rows = list(csv.reader(head, delimiter=separator, skipinitialspace=True))
    widths = Counter(len(row) for row in whole_rows if len(row) > 1)
    agreeing, width = max(((count, width) for width, count in widths.items()), default=(0, 0))
    return max(map(score, rows), default=0), agreeing / max(1, len(whole_rows)), width
