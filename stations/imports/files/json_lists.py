"""The objects of a JSON file, out of whatever envelope, without holding the whole file in memory."""

import json
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import IO

from stations.imports import limits
from stations.imports.records import Cells, ListError

Objects = Iterator[tuple[str, object]]

BLANK = re.compile(r"[\s\ufeff\x1e]*")
TOO_DEEP = f"The JSON is nested more than {limits.NESTING} levels deep."
DECODER = json.JSONDecoder(strict=False)
LARGE = object()
# OCPI's related locations are a station's entrances.
LIST_NAMES = re.compile(
    "(stations|(?<!related)locations|features|results|records?|elements|items|data|infrastructure(table|site))$"
)


def json_objects(text: IO[str], is_record: Callable[[Cells], bool]) -> Objects:
    """Each member of each list, with the name of its list. `is_record` tells a station from an envelope."""
    stream = _Stream(text, is_record)
    while stream.peek():
        yield from stream.value("", 0)


def _within(value: object, path: str, depth: int, is_record: Callable[[Cells], bool]) -> Objects:
    if depth > limits.NESTING:
        raise ListError(TOO_DEEP)
    if isinstance(value, list):
        for item in value:
            yield from _member(item, path, depth, is_record)
    elif isinstance(value, dict) and is_record(value):
        yield path, value
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _within(item, _path(path, key, item), depth + 1, is_record)


def _path(path: str, key: str, item: object) -> str:
    # Stations may be keyed by their ids, and are then one list.
    return path if isinstance(item, dict) else key


def _member(item: object, path: str, depth: int, is_record: Callable[[Cells], bool]) -> Objects:
    if isinstance(item, list) or (isinstance(item, dict) and _is_page(item) and not is_record(item)):
        yield from _within(item, path, depth + 1, is_record)
    else:
        yield path, item


def _is_page(item: Cells) -> bool:
    return any(isinstance(value, list) and lists_stations(key) for key, value in item.items())


@lru_cache(5000)
def lists_stations(name: str) -> bool:
    """Whether a list of this name holds stations, and so what it is a member of is only an envelope."""
    return bool(LIST_NAMES.search(name.lower().replace("_", "")))


class _Stream:
    """Parses whole each value that fits in its window, and steps into those that do not."""

    def __init__(self, text: IO[str], is_record: Callable[[Cells], bool]) -> None:
        self.text = text
        self.is_record = is_record
        self.window = ""
        self.at = 0
        self.line = 1
        self.ended = False
        self.values = 0

    def peek(self) -> str:
        while True:
            self.at = BLANK.match(self.window, self.at).end()  # type: ignore[union-attr]
            if self.ended or len(self.window) - self.at >= limits.RECORD_CHARACTERS:
                return self.window[self.at : self.at + 1]
            more = self.text.read(limits.RECORD_CHARACTERS)
            self.line += self.window.count("\n", 0, self.at)
            self.window = self.window[self.at :] + more
            self.at = 0
            self.ended = not more

    def value(self, path: str, depth: int) -> Objects:
        if depth > limits.NESTING:
            raise ListError(TOO_DEEP)
        if (whole := self._whole()) is not LARGE:
            yield from _within(whole, path, depth, self.is_record)
        elif self._take("[{") == "[":
            for _ in self._members("]"):
                if (item := self._whole()) is not LARGE:
                    yield from _member(item, path, depth, self.is_record)
                else:
                    yield from self._large_member(path, depth)
        else:
            for _ in self._members("}"):
                key = str(self._whole())
                self._take(":")
                yield from self.value(path if self.peek() == "{" else key, depth + 1)

    def _large_member(self, path: str, depth: int) -> Objects:
        """A page of stations is read. A single station of this size must not vanish without a word."""
        line = self._line(self.at)
        found = False
        for name, item in self.value(path, depth + 1):
            if isinstance(item, dict):
                found = True
                yield name, item
        if not found:
            raise ListError(
                f"The record on line {line} is over {limits.RECORD_CHARACTERS:,} characters long."
            )

    def _whole(self) -> object:
        opening = self.peek()
        self.values += 1
        if self.values > limits.ROWS:
            raise ListError(f"The JSON lists more than {limits.ROWS:,} values.")
        try:
            value, self.at = DECODER.raw_decode(self.window, self.at)
        except RecursionError:
            raise ListError(TOO_DEEP) from None
        except json.JSONDecodeError as error:
            cut_short = error.pos > len(self.window) - 16 or error.msg.startswith("Unterminated")
            if cut_short and not self.ended and opening in "[{":
                return LARGE
            raise self._invalid(error.pos, error.msg.removesuffix(" at")) from None
        except ValueError:
            raise self._invalid(self.at, "A number is too long") from None
        return value

    def _members(self, closing: str) -> Iterator[None]:
        if self.peek() == closing:
            self._take(closing)
            return
        yield
        while self._take("," + closing) == ",":
            yield

    def _take(self, marks: str) -> str:
        mark = self.peek()
        if not mark or mark not in marks:
            raise self._invalid(self.at, "Expecting " + " or ".join(marks))
        self.at += 1
        return mark

    def _line(self, position: int) -> int:
        return self.line + self.window.count("\n", 0, position)

    def _invalid(self, position: int, cause: str) -> ListError:
        return ListError(f"The JSON is not valid, or is cut short, on line {self._line(position)}: {cause}.")
