"""Any file as tables: a CSV is one, a workbook has one per sheet, JSON one per list and a map one per layer."""

import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import IO

from stations.imports import limits, positions, values
from stations.imports.files import archives, geopackage, ods, shapefiles, socrata, xls, xlsx
from stations.imports.files.delimited import Lines, csv_lines
from stations.imports.files.json_lists import json_objects, lists_stations
from stations.imports.files.text import open_text
from stations.imports.files.xml_lists import xml_objects
from stations.imports.formats import datex
from stations.imports.records import Cells, ListError, Reading
from stations.imports.rows import flatten
from stations.imports.tables import Score, Table, table_of_cells, table_of_objects

OTHER_KINDS = {
    b"%PDF": "This is a PDF. Ask its publisher for the list as CSV, xlsx or JSON.",
    b"\0\0\x27\x0a": "This is one part of a shapefile. Zip it together with its .dbf and .prj files.",
}
# What is read of an archive, best first. Publishers often pack the same list in several formats.
PACKED_KINDS = (".shp", ".gpkg", ".geojson", ".kml", ".csv", ".xlsx", ".xls", ".ods", ".json", ".gml", ".xml")
DECLARED_CRS = re.compile(
    r'"crs"\s*:\s*\{[^\[\]]{0,200}?(?:EPSG[:/]+(?:[\d.]+[:/])?|"code"\s*:\s*)(\d+)'
    r'|"spatialReference"\s*:\s*\{[^{}]{0,100}?"wkid"\s*:\s*(\d+)'
)


@dataclass
class Opener:
    encoding: str | None
    score: Score
    reading: Reading

    def tables(self, file: IO[bytes], packed: bool = False) -> Iterator[Table]:
        file.seek(0)
        start = file.read(16)
        for mark, message in OTHER_KINDS.items():
            if start.startswith(mark):
                raise ListError(message)
        if start.startswith(b"PK\x03\x04"):
            yield from self._zip(archives.open_zip(file), packed)
        elif start.startswith(b"\x1f\x8b") and not packed:
            with archives.gunzipped(file) as inner:
                yield from self.tables(inner, packed=True)
        elif start.startswith(b"\xd0\xcf\x11\xe0"):
            yield from self._sheets(xls.sheets(file, self.reading.note))
        elif start == b"SQLite format 3\0":
            for layer in geopackage.layers(file):
                yield table_of_objects(layer.name, layer.features, layer.crs, is_sheet=True)
        else:
            yield from self._text(file)

    def _zip(self, archive: zipfile.ZipFile, packed: bool) -> Iterator[Table]:
        if "xl/workbook.xml" in archive.namelist():
            yield from self._sheets(xlsx.sheets(archive, self.reading.note))
        elif {"content.xml", "mimetype"} <= set(archive.namelist()):
            yield from self._sheets(ods.sheets(archive, self.reading.note))
        elif packed:
            raise ListError("This is an archive inside an archive. Unpack it first.")
        else:
            yield from self._packed(archive)

    def _packed(self, archive: zipfile.ZipFile) -> Iterator[Table]:
        names: list[str] = next(filter(None, (archives.names_ending(archive, k) for k in PACKED_KINDS)), [])
        if not names or len(names) > limits.SHEETS:
            raise ListError(f"The archive must hold 1 to {limits.SHEETS} lists ({', '.join(PACKED_KINDS)}).")
        for name in names:
            if name.lower().endswith(".shp"):
                features = shapefiles.features(archive, name, self.encoding, self.reading.note)
                yield table_of_objects(name, features, shapefiles.declared_crs(archive, name), is_sheet=True)
                continue
            with archives.unzipped(archive, name) as inner:
                for table in self.tables(inner, packed=True):
                    table.name = table.name or name
                    table.is_sheet = table.is_sheet or len(names) > 1
                    yield table

    def _sheets(self, sheets: Iterable[tuple[str, Lines]]) -> Iterator[Table]:
        for name, lines in sheets:
            yield table_of_cells(name, lines, self.score, self.reading, is_sheet=True)

    def _text(self, file: IO[bytes]) -> Iterator[Table]:
        file.seek(max(0, file.seek(0, 2) - 4096))
        ending = file.read().decode("ascii", "ignore")
        text = open_text(file, self.encoding, self.reading.note)
        try:
            opening = text.read(1 << 16).lstrip("\ufeff \t\r\n\x1e")
            text.seek(0)
            if re.match(r"<(!doctype )?html", opening, re.IGNORECASE):
                raise ListError("This is a web page. Download the list itself, as CSV, xlsx or GeoJSON.")
            if re.match(r"(//|#|```).*\s+[{\[]", opening):
                raise ListError("This is JSON with a line of something else above it. Remove that line.")
            if opening.startswith("<"):
                yield from _lists(xml_objects(text), "")
            elif socrata.OPENING.match(opening):
                yield table_of_objects("", socrata.rows(text), "")
            elif re.match(r'\{|\[\s*([\[\]{"\d]|null|$)', opening):
                yield from _lists(json_objects(text, self._is_record), _declared_crs(opening + ending))
            else:
                yield table_of_cells(
                    "", csv_lines(text, self.score), self.score, self.reading, is_sheet=False
                )
        finally:
            text.detach()

    def _is_record(self, item: Cells) -> bool:
        if item.get("type") == "Feature" or "evses" in item or datex.is_site(item):
            return True
        # An envelope may have a position too: that of the search which it answers.
        cells, headings = flatten(item)
        if any(isinstance(value, list) and lists_stations(key) for key, value in cells.items()):
            return False
        if self.score(list(headings.values())) > 0:
            return True
        is_flat = not any(isinstance(value, list | dict) for value in item.values())
        return is_flat and positions.holds_a_position(list(map(values.text, item.values())))


def _declared_crs(json: str) -> str:
    if not (declared := DECLARED_CRS.search(json)):
        return ""
    code = declared[1] or declared[2]
    return f"ESRI:{code}" if len(code) > 5 and declared[2] else f"EPSG:{code}"


def _lists(objects: Iterable[tuple[str, object]], crs: str) -> Iterator[Table]:
    for name, group in groupby(objects, key=lambda pair: pair[0]):
        items = (datex.simplified(i) if isinstance(i, dict) and datex.is_site(i) else i for _, i in group)
        table = table_of_objects(name, items, crs)
        if name == "elements" and {"type", "id"} <= table.headings.keys():
            # Overpass may list any number of untagged nodes before the first station.
            table.headings.setdefault("amenity", "amenity")
        yield table
