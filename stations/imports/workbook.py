"""The cells of an xlsx workbook, streamed.

Spreadsheet libraries hold a workbook's styles and row sizes, or its whole grid, in memory. A small file can
make those enormous, so this reads only the sheets and their texts, and within limits.
"""

import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from functools import lru_cache
from typing import IO, Generic, TypeVar
from xml.parsers import expat

from stations.imports import limits
from stations.imports.delimited import Lines
from stations.imports.records import ListError, Note

Found = TypeVar("Found")

CHUNK = 1 << 16
DAMAGE = (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, LookupError, RuntimeError, ValueError)


def sheets(file: IO[bytes], note: Note) -> Iterator[tuple[str, Lines]]:
    try:
        archive = zipfile.ZipFile(file)
        _check(archive)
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
    return (
        error
        if isinstance(error, ListError)
        else ListError("The workbook is damaged. Save it again as xlsx.")
    )


def _check(archive: zipfile.ZipFile) -> None:
    if "xl/workbook.xml" not in archive.namelist():
        raise ListError(
            "This is a zip archive but not an xlsx workbook. Unpack it, or save it as xlsx or CSV."
        )
    parts = archive.infolist()
    unpacked = sum(part.file_size for part in parts)
    packed = sum(part.compress_size for part in parts)
    if unpacked > min(limits.UNPACKED_BYTES, 10 * limits.MIB + limits.PACKING_RATIO * packed):
        raise ListError(
            f"The workbook unpacks to {unpacked // limits.MIB:,} MiB, too much for a station list."
        )
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise ListError("The workbook is packed in a way that xlsx does not allow. Save it again as xlsx.")


@lru_cache(256)
def _local(name: str) -> str:
    return name.rpartition(":")[2]


class _Part(Generic[Found]):
    """Parses one XML part, and gathers in `found` whatever a subclass makes of its elements."""

    def __init__(self) -> None:
        self.found: list[Found] = []
        self.open: list[str] = []
        self.text = ""
        self.progressed = False

    def start(self, tag: str, attributes: dict[str, str]) -> None: ...

    def end(self, tag: str) -> None: ...

    def read(self, archive: zipfile.ZipFile, path: str) -> Iterator[Found]:
        parser = expat.ParserCreate(intern=None)
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._characters
        parser.StartDoctypeDeclHandler = self._doctype
        stalled = 0
        with archive.open(path) as part:
            while chunk := part.read(CHUNK):
                self.progressed = False
                parser.Parse(chunk, False)
                stalled = 0 if self.progressed else stalled + len(chunk)
                if stalled > 4 * limits.RECORD_CHARACTERS:
                    raise ListError("The workbook holds a row or a text that is too long for a station list.")
                yield from self.found
                self.found.clear()
        parser.Parse(b"", True)
        yield from self.found

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self.open.append(tag := _local(name))
        if len(self.open) > limits.NESTING:
            raise ListError(f"The workbook is nested more than {limits.NESTING} levels deep.")
        self.start(tag, attributes)

    def _end(self, name: str) -> None:
        self.end(self.open.pop())
        self.progressed = self.progressed or len(self.open) <= 2

    def _characters(self, data: str) -> None:
        # Phonetic guides (rPh) are not part of a cell's text.
        if self.open[-1] in ("v", "t") and "rPh" not in self.open:
            self.text += data
            if len(self.text) > limits.RECORD_CHARACTERS:
                raise ListError("The workbook holds a text that is too long for a station list.")

    def _doctype(self, *declaration: object) -> None:
        raise ListError("The workbook declares XML entities, which xlsx does not allow.")


class _Attributes(_Part[dict[str, str]]):
    def __init__(self, tag: str) -> None:
        super().__init__()
        self.tag = tag

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == self.tag:
            self.found.append({_local(name): value[:500] for name, value in attributes.items()})


class _Texts(_Part[str]):
    def end(self, tag: str) -> None:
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
    found = [] if too_long else list(_Attributes(tag).read(archive, path))
    if too_long or (tag == "sheet" and len(found) > limits.SHEETS):
        raise ListError(f"The workbook has more than {limits.SHEETS} sheets, or too many named ranges.")
    return found


def _texts(archive: zipfile.ZipFile, path: str) -> list[str]:
    too_many = ListError("The workbook holds too much text for a station list. Save the list as CSV.")
    if archive.getinfo(path).file_size > limits.WORKBOOK_TEXT_BYTES:
        raise too_many
    texts = []
    for text in _Texts().read(archive, path):
        texts.append(text)
        if len(texts) > limits.WORKBOOK_TEXTS:
            raise too_many
    return texts


def _lines(archive: zipfile.ZipFile, path: str, texts: list[str]) -> Lines:
    try:
        yield from _Sheet(texts).read(archive, path)
    except DAMAGE as error:
        raise _refusal(error) from None
