"""Reading a file of streets, whose format is told from its content. No Django."""

import bz2
import gzip
import io
import json
import re
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from stations.streets.assembly import assemble
from stations.streets.graphml import read_graphml
from stations.streets.network import Network, StreetsError
from stations.streets.osm import Contents, read_osm_xml, read_overpass, read_pbf
from stations.streets.tags import ATTRIBUTION

MAX_BYTES = 512 * 2**20
MAX_DEPTH = 16
FORMATS = "Use OSMnx GraphML, Overpass JSON, OSM XML or OSM PBF."
# The elements whose children are handed over one by one, so that a large file is never a tree in memory.
CONTAINERS = ("osm", "graphml", "graph")


def read_streets(path: str | Path) -> Network:
    """Raises StreetsError with a message that names the file and the cause."""
    try:
        links, places = _read(Path(path))
        return replace(assemble(links, ATTRIBUTION), places=places)
    except StreetsError as error:
        raise StreetsError(f"Cannot use {path}. {error}") from None
    except (OSError, EOFError, zlib.error) as error:
        raise StreetsError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None


def _read(path: Path) -> Contents:
    _check_size(path.stat().st_size)
    with path.open("rb") as file:
        magic = file.peek(32)[:32]
        if b"OSMHeader" in magic:
            return read_pbf(path)
        opener = gzip.open if magic[:2] == b"\x1f\x8b" else bz2.open if magic[:3] == b"BZh" else None
        content = bytearray()
        with opener(file) if opener else file as source:
            while block := source.read(2**20):
                content += block
                _check_size(len(content))
    text = _decode(content)
    del content
    if text[:1] == "<":
        return _read_xml(text)
    if text[:1] in ("{", "["):
        return _read_json(text)
    raise StreetsError(f"{'Its format is not one that we know' if text else 'It is empty'}. {FORMATS}")


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise StreetsError(f"It holds over {MAX_BYTES // 2**20} MiB. Use a smaller area, or PBF.")


def _decode(content: bytearray) -> str:
    encoding: str = json.detect_encoding(bytes(content[:4]))
    if declared := re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", content[:200]):
        encoding = declared[1].decode()
    try:
        return content.decode(encoding).lstrip()
    except LookupError:
        raise StreetsError(f"It declares the unknown encoding {encoding}.") from None
    except UnicodeError:
        if content.lstrip()[:1] in (b"<", b"{"):
            raise StreetsError(f"It is not valid {encoding} text. Save it again as UTF-8.") from None
        raise StreetsError(f"Its format is not one that we know. {FORMATS}") from None


def _read_json(text: str) -> Contents:
    try:
        document = json.loads(text)
    except RecursionError:
        raise StreetsError("Its JSON is nested too deeply.") from None
    except ValueError as error:
        raise StreetsError(f"It is damaged or incomplete JSON ({error}).") from None
    return read_overpass(document)


def _read_xml(text: str) -> Contents:
    events = iterparse(io.StringIO(text), events=("start", "end"))
    try:
        _, root = next(events)
        if _name(root) == "graphml":
            return Contents(read_graphml(_records(events, root)), [])
        if _name(root) != "osm":
            raise StreetsError(f"It is XML, but starts with <{_name(root)[:40]}>. {FORMATS}")
        return read_osm_xml(_records(events, root))
    except ParseError as error:
        raise StreetsError(f"It is damaged or incomplete XML ({error}).") from None
    except DefusedXmlException:
        raise StreetsError("It declares XML entities, which street files do not use.") from None


def _records(events: Iterator[tuple[str, Element]], root: Element) -> Iterator[tuple[str, Element]]:
    open_elements = [root]
    for event, element in events:
        if event == "start":
            open_elements.append(element)
            if len(open_elements) > MAX_DEPTH:
                raise StreetsError(f"Its XML is nested more than {MAX_DEPTH} deep.")
            continue
        open_elements.pop()
        if open_elements and _name(open_elements[-1]) in CONTAINERS:
            yield _name(element), element
            del open_elements[-1][:]


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]
