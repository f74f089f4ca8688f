"""The cells of an xlsx workbook, streamed.

Spreadsheet libraries hold a workbook's styles and row sizes, or its whole grid, in memory. A small file can
make those enormous, so this reads only the sheets and their texts, and within limits.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from xml.parsers import expat

from stations.imports import limits
from stations.imports.files import archives
from stations.imports.files.delimited import Lines
from stations.imports.files.xml_events import Found, Listener, local
from stations.imports.records import ListError, Note

DAMAGE = (*archives.DAMAGE, expat.ExpatError, LookupError, ValueError)


def sheets(archive: zipfile.ZipFile, note: Note) -> Iterator[tuple[str, Lines]]:
    try:
        links = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
        paths = {link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"]))[1:] for link in links}
        shared = [paths[link["Id"]] for link in links if link["Type"].endswith("/sharedStrings")]
        texts = _texts(archive, shared[0]) if shared else []
        parts = set()
        for sheet in _elements(archive, "xl/workbook.xml", "sheet"):
            if sheet.get("state", "visible") != "visible":
                note(f"The hidden sheet “{sheet['name']}” was not read.")
            elif paths[sheet["id"]] not in parts:
                parts.add(paths[sheet["id"]])
                yield sheet["name"], _lines(archive, paths[sheet["id"]], texts)
    except DAMAGE as error:
        raise _refusal(error) from None


def _refusal(error: Exception) -> ListError:
    return error if isinstance(error, ListError) else ListError(archives.DAMAGED)


class _Part(Listener[Found]):
    def __init__(self) -> None:
        super().__init__()
        self.text = ""

    def read_part(self, archive: zipfile.ZipFile, path: str) -> Iterator[Found]:
        with archive.open(path) as part:
            yield from self.read(part)

    def end(self, tag: str) -> None:
        self.progressed = self.progressed or len(self.open) <= 2

    def characters(self, data: str) -> None:
        # Phonetic guides (rPh) are not part of a cell's text.
        if self.open[-1] in ("v", "t") and "rPh" not in self.open:
            self.text += data
            if len(self.text) > limits.RECORD_CHARACTERS:
                raise ListError("The workbook holds a text that is too long for a station list.")


class _Attributes(_Part[dict[str, str]]):
    def __init__(self, tag: str) -> None:
        super().__init__()
        self.tag = tag

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == self.tag:
            self.found.append({local(name): value[:500] for name, value in attributes.items()})


class _Texts(_Part[str]):
    def end(self, tag: str) -> None:
        super().end(tag)
        if tag == "si":
            self.found.append(_unescaped(self.text))
            self.text = ""


class _Sheet(_Part[tuple[int, list[object]]]):
    def __init__(self, texts: list[str]) -> None:
        super().__init__()
        self.texts = texts
        self.kind = ""
        self.rows = self.number = self.column = 0
        self.cells: list[object] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self.kind = attributes.get("t", "n")
            self.text = ""
            self.column = _column(attributes.get("r", "").rstrip("0123456789")) or self.column + 1
        elif tag == "row":
            self.rows += 1
            if self.rows > limits.ROWS:
                raise ListError(f"A sheet has more than {limits.ROWS:,} rows.")
            self.number = int(attributes.get("r", self.number + 1))
            self.column = 0
            self.cells = []

    def end(self, tag: str) -> None:
        super().end(tag)
        if tag == "c" and self.text and len(self.cells) < self.column <= limits.COLUMNS:
            self.cells += [*[""] * (self.column - 1 - len(self.cells)), self._value()]
        elif tag == "row" and self.cells:
            self.found.append((self.number, self.cells))

    def _value(self) -> object:
        if self.kind == "s":
            return self.texts[int(self.text)]
        if self.kind == "b":
            return self.text in ("1", "true")
        return float(self.text) if self.kind == "n" else _unescaped(self.text)


@lru_cache(limits.COLUMNS)
def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[::-1][:4]))


def _unescaped(text: str) -> str:
    return re.sub("_x([0-9A-F]{4})_", lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


def _elements(archive: zipfile.ZipFile, path: str, tag: str) -> list[dict[str, str]]:
    too_long = archive.getinfo(path).file_size > 4 * limits.MIB
    found = [] if too_long else list(_Attributes(tag).read_part(archive, path))
    if too_long or (tag == "sheet" and len(found) > limits.SHEETS):
        raise ListError(f"The workbook has more than {limits.SHEETS} sheets, or too many named ranges.")
    return found


def _texts(archive: zipfile.ZipFile, path: str) -> list[str]:
    too_many = ListError("The workbook holds too much text for a station list. Save the list as CSV.")
    if archive.getinfo(path).file_size > limits.WORKBOOK_TEXT_BYTES:
        raise too_many
    texts = []
    for text in _Texts().read_part(archive, path):
        texts.append(text)
        if len(texts) > limits.WORKBOOK_TEXTS:
            raise too_many
    return texts


def _lines(archive: zipfile.ZipFile, path: str, texts: list[str]) -> Lines:
    try:
        yield from _Sheet(texts).read_part(archive, path)
    except DAMAGE as error:
        raise _refusal(error) from None
