"""The features of a GeoPackage, which is an SQLite database."""

import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO, NamedTuple

from stations.imports import limits
from stations.imports.records import Cells, ListError

# Only stored tables: a view is a program of the file's author.
LAYERS = """
    SELECT g.table_name, g.column_name, s.organization, s.organization_coordsys_id, s.definition
    FROM gpkg_geometry_columns AS g
    JOIN sqlite_master AS m ON m.name = g.table_name AND m.type = 'table' AND m.rootpage > 0
    LEFT JOIN gpkg_spatial_ref_sys AS s USING (srs_id)
    LIMIT ?
"""
# Thousands of SQLite's instructions. The largest list that we take needs about a tenth.
MOST_STEPS = 500_000
ENVELOPE_BYTES = (0, 32, 48, 48, 64)
POINT = 1
LINE = 2
POLYGON = 3


class Layer(NamedTuple):
    name: str
    crs: str
    features: Iterator[Cells]


def layers(file: IO[bytes]) -> Iterator[Layer]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "list.gpkg"
        file.seek(0)
        with path.open("wb") as copy:
            shutil.copyfileobj(file, copy)
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro&immutable=1", uri=True)) as database:
            steps = iter(range(MOST_STEPS, 0, -1))
            database.set_progress_handler(lambda: not next(steps, 0), 1000)
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 4 * limits.RECORD_CHARACTERS)
            try:
                database.execute("PRAGMA trusted_schema = OFF")
                found = database.execute(LAYERS, [limits.SHEETS]).fetchall()
            except (sqlite3.Error, UnicodeError):
                raise ListError(
                    "This is an SQLite database, but not a GeoPackage that can be read."
                ) from None
            for table, column, authority, code, definition in found:
                crs = f"EPSG:{code}" if str(authority).upper() == "EPSG" else str(definition or "")
                yield Layer(
                    str(table), "" if crs == "undefined" else crs, _features(database, str(table), column)
                )


def _features(database: sqlite3.Connection, table: str, column: str) -> Iterator[Cells]:
    quoted = table.replace('"', '""')
    try:
        rows = database.execute(f'SELECT * FROM "{quoted}"')
        headings = [description[0] for description in rows.description]
        for row in rows:
            cells = dict(zip(headings, row, strict=True))
            geometry = {"coordinates": _corners(cells.pop(column, None))}
            properties = {name: value for name, value in cells.items() if not isinstance(value, bytes)}
            yield {"properties": properties, "geometry": geometry}
    except sqlite3.Error as error:
        raise ListError(f"The layer “{table[:100]}” of the GeoPackage cannot be read: {error}.") from None


def _corners(blob: object) -> list[list[float]]:
    """A geometry is a header, whose flags give the size of an envelope, and then well-known binary."""
    corners: list[list[float]] = []
    try:
        if isinstance(blob, bytes) and blob.startswith(b"GP"):
            _read_shape(blob, 8 + ENVELOPE_BYTES[blob[3] >> 1 & 7], corners, 0)
    except (struct.error, IndexError):
        return []
    return corners


def _read_shape(blob: bytes, at: int, corners: list[list[float]], depth: int) -> int:
    """Adds the shape's corners, and returns where it ends."""
    order = "<" if blob[at] else ">"
    extra, kind = divmod(struct.unpack_from(f"{order}I", blob, at + 1)[0], 1000)
    point_bytes = (16, 24, 24, 32)[extra]
    at += 5

    def count() -> int:
        nonlocal at
        at += 4
        return struct.unpack_from(f"{order}I", blob, at - 4)[0]

    if kind > POLYGON:
        for _ in range(count() if depth < 2 else 0):
            at = _read_shape(blob, at, corners, depth + 1)
        return at
    for _ in range(count() if kind == POLYGON else 1):
        for _ in range(1 if kind == POINT else count()):
            corners.append(list(struct.unpack_from(f"{order}dd", blob, at)))
            at += point_bytes
    return at
