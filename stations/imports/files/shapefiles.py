"""The features of a zipped shapefile."""

import codecs
import struct
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO

from stations.imports import limits
from stations.imports.files import archives
from stations.imports.files.text import guess_encoding
from stations.imports.records import Cells, ListError, Note


def declared_crs(archive: zipfile.ZipFile, name: str) -> str:
    return _small_text(archive, name, ".prj")


def features(archive: zipfile.ZipFile, name: str, encoding: str | None, note: Note) -> Iterator[Cells]:
    import shapefile

    if not (table := _beside(archive, name, ".dbf")):
        raise ListError(f"The archive has {name} but not its .dbf file. Zip all the files of that name.")
    with archives.unzipped(archive, name) as shp, archives.unzipped(archive, table) as dbf:
        encoding = encoding or _code_page(_small_text(archive, name, ".cpg")) or _guessed(dbf, note)
        try:
            _check_sizes(shp)
            with warnings.catch_warnings(action="ignore"):
                # A name that was cut to its field's width may end in half a letter.
                reader = shapefile.Reader(shp=shp, dbf=dbf, encoding=encoding, encodingErrors="replace")
            for index, shape in enumerate(reader.iterShapes()):
                if (record := reader.record(index)) is not None:
                    corners = [list(point[:2]) for point in shape.points] if shape else []
                    yield {"properties": record.as_dict(), "geometry": {"coordinates": corners}}
        except ListError:
            raise
        except Exception:  # The library raises whatever a damaged file happens to cause.
            raise ListError(f"The shapefile {name} is damaged, or its encoding is not {encoding}.") from None


def _check_sizes(shp: IO[bytes]) -> None:
    """The library would hold a shape of any size in memory."""
    shp.seek(100)
    for _ in range(limits.RECORDS + 1):
        if not (header := shp.read(8)):
            break
        size = 2 * struct.unpack(">II", header)[1]
        if size > limits.RECORD_CHARACTERS:
            raise ListError("The shapefile holds a shape that is too large for a station.")
        shp.seek(size, 1)
    shp.seek(0)


def _beside(archive: zipfile.ZipFile, name: str, ending: str) -> str | None:
    wanted = name[:-4].lower() + ending
    return next((other for other in archive.namelist() if other.lower() == wanted), None)


def _small_text(archive: zipfile.ZipFile, name: str, ending: str) -> str:
    if not (other := _beside(archive, name, ending)):
        return ""
    with archives.unzipped(archive, other) as file:
        return file.read(10_000).decode("utf-8-sig", "replace").strip()


def _code_page(stated: str) -> str:
    """Written as UTF-8, 1252, ANSI 1252 or 88591."""
    name = stated.removeprefix("ANSI ")
    name = f"iso8859-{name[4:].lstrip('-')}" if name.startswith("8859") else name
    try:
        return codecs.lookup(f"cp{name}" if name.isdigit() else name).name
    except (LookupError, ValueError):
        return ""


def _guessed(dbf: IO[bytes], note: Note) -> str:
    """From the records, which are text, and not from the binary header."""
    dbf.seek(8)
    dbf.seek(int.from_bytes(dbf.read(2), "little"))
    try:
        return guess_encoding(dbf, note)
    finally:
        dbf.seek(0)
