"""The JSON that Socrata's portals offer for download: columns under `meta`, and each row as a bare list."""

import json
import re
from collections.abc import Iterator
from typing import IO

from stations.imports import limits
from stations.imports.records import Cells, ListError

OPENING = re.compile(r'\{\s*"meta"\s*:\s*\{\s*"view"\s*:')
# It is parsed whole, since the rows mean nothing without the columns.
MOST_CHARACTERS = 30 * limits.MIB


def rows(text: IO[str]) -> Iterator[Cells]:
    content = text.read(MOST_CHARACTERS + 1)
    if len(content) > MOST_CHARACTERS:
        raise ListError("This portal's JSON is too large to read. Download the list as CSV.")
    try:
        document = json.loads(content.lstrip("\ufeff"))
        columns = document["meta"]["view"]["columns"]
        for row in document["data"]:
            pairs = zip(columns, row, strict=True)
            yield {
                str(c["name"]): _value(c, cell) for c, cell in pairs if c.get("dataTypeName") != "meta_data"
            }
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise ListError(
            "This portal's JSON is not valid, or is cut short. Download the list as CSV."
        ) from None


def _value(column: dict[str, list[str]], cell: object) -> object:
    """A location is a list too, whose parts the column names."""
    if isinstance(cell, list) and (parts := column.get("subColumnTypes")):
        return {str(part): value for part, value in zip(parts, cell, strict=False) if part != "human_address"}
    return cell
