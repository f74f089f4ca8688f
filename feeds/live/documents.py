"""A downloaded page as objects, through the importer's streaming readers."""

import json
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

from feeds.live import statuses
from feeds.live.errors import FeedError
from stations.imports import limits
from stations.imports.files import archives
from stations.imports.files.json_lists import json_objects
from stations.imports.files.text import open_text
from stations.imports.files.xml_lists import xml_objects
from stations.imports.formats import datex
from stations.imports.records import Cells, ignore

# A feed that is larger than this in one piece has no further pages, so its envelope tells us nothing.
PAGED_BYTES = 16 * limits.MIB
EDGE_BYTES = 8192
XML_RECORDS = ("energyInfrastructureSiteStatus", "EvseStatusRecord", "EVSEStatusRecord")
XML_TABLE = re.compile(rb"[<:](energyInfrastructureSite|EvseDataRecord)[\s>]")
# How DATEX II marks a message that holds only what has changed.
DELTA = re.compile(rb'[">]delta(Pull|Push)["<]')


class Document:
    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.size = file.seek(0, 2)
        file.seek(max(0, self.size - EDGE_BYTES))
        ending = file.read()
        file.seek(0)
        self.opening = file.read(EDGE_BYTES).lstrip(b"\xef\xbb\xbf \t\r\n")
        self.is_delta = bool(DELTA.search(self.opening + ending))
        if re.match(rb"<(!doctype )?html", self.opening, re.IGNORECASE):
            raise FeedError("It is a web page. Give the URL of the data itself.")
        if not self.opening.startswith((b"<", b"{", b"[")):
            raise FeedError("It is neither JSON nor XML." if self.opening else "It is empty.")

    @property
    def lists_stations_in_xml(self) -> bool:
        return bool(XML_TABLE.search(self.opening))

    def envelope(self) -> Cells:
        if self.size <= PAGED_BYTES and self.opening.startswith(b"{"):
            self.file.seek(0)
            # Whatever is wrong with it, `objects` will say so, and on which line.
            with suppress(ValueError, RecursionError):
                return dict(json.load(self.file))
        return {}

    def objects(self) -> Iterator[Cells]:
        """Raises the importer's `ListError`."""
        self.file.seek(0)
        text = open_text(self.file, None, ignore)
        try:
            is_xml = self.opening.startswith(b"<")
            for _, item in xml_objects(text, XML_RECORDS) if is_xml else json_objects(text, _is_record):
                if isinstance(item, dict):
                    yield from _records_in(item, 0)
        finally:
            text.detach()


def _is_record(item: Cells) -> bool:
    return (
        is_location(item) or statuses.is_oicp_status(item) or statuses.is_datex_status(item) or is_site(item)
    )


def is_location(item: Cells) -> bool:
    return "evses" in item or ("coordinates" in item and "id" in item)


def is_site(item: Cells) -> bool:
    """Of DATEX II's or OICP's list of stations."""
    return datex.is_site(item) or "GeoCoordinates" in item


def _records_in(item: Cells, depth: int) -> Iterator[Cells]:
    """The reader takes any member of a list for a record, but in a status message it may be a whole publication."""
    if _is_record(item):
        yield item
    elif depth < limits.NESTING:
        for member in item.values():
            for inner in statuses.objects_in(member):
                yield from _records_in(inner, depth + 1)


@contextmanager
def opened(body: IO[bytes]) -> Iterator[Document]:
    """A file may be packed by its publisher, and once more on its way."""
    with ExitStack() as stack:
        for _ in range(2):
            body.seek(0)
            if body.read(2) == b"\x1f\x8b":
                body = stack.enter_context(archives.gunzipped(body))
        yield Document(body)
