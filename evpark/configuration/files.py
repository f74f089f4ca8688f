"""Reading and writing the TOML itself."""

import json
import re
import tomllib
from collections.abc import Callable, Mapping
from decimal import Decimal
from io import BytesIO
from pathlib import Path

from stations.imports.files.text import open_text

MAX_BYTES = 2**20

Table = dict[str, object]


class ConfigurationError(Exception):
    """Each argument is one fault, and names its key or its file."""


def read_file(path: Path, warn: Callable[[str], object]) -> Table:
    def not_utf8(_: str) -> None:
        warn(f"{path} is not UTF-8. If its text looks wrong, save it again as UTF-8.")

    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigurationError(f"Cannot read {path}: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise ConfigurationError(f"{path} is larger than the limit of 1 MiB.")
    try:
        text = open_text(BytesIO(content), None, not_utf8).read()
    except ValueError:
        raise ConfigurationError(f"{path} is not text in one encoding. Save it as UTF-8.") from None
    try:
        # As Decimal, so that a price keeps the digits that were typed.
        return tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError, RecursionError) as error:
        message = f"{path} is not valid TOML: {error}."
        if place := re.search(r"at line (\d+)", str(error)):
            # With repr, so that a no-break space copied from a web page can be seen.
            line = text.split("\n")[int(place[1]) - 1]
            message += f" The line reads {line[:100]!r}."
        raise ConfigurationError(message) from None


def as_toml(value: object) -> str:
    """For text, numbers, booleans and lists of these, JSON is TOML, except that TOML also escapes DEL."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def table_lines(table: Table, comments: Mapping[str, str]) -> list[str]:
    lines = {key: f"{key} = {as_toml(value)}" for key, value in table.items()}
    return [f"{line:<34}  # {comments[key]}" if key in comments else line for key, line in lines.items()]
