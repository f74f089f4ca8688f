"""Zip and gzip, unpacked within limits and never to a path that the archive names."""

import gzip
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from stations.imports import limits
from stations.imports.records import ListError

DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError, OSError)
DAMAGED = "The archive or workbook is damaged, or has a password. Download it or save it again."


def open_zip(file: IO[bytes]) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(file)
    except (*DAMAGE, ValueError):
        raise ListError(DAMAGED) from None
    parts = archive.infolist()
    if len(parts) > limits.ARCHIVE_PARTS:
        raise ListError(f"The archive holds more than {limits.ARCHIVE_PARTS:,} files.")
    _check_size(sum(part.file_size for part in parts), sum(part.compress_size for part in parts))
    # Python unpacks the other methods without a bound on memory.
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise ListError("The archive is packed in an unusual way. Unpack it, or save it again.")
    return archive


def _check_size(unpacked: int, packed: int) -> None:
    if unpacked > min(limits.UNPACKED_BYTES, 10 * limits.MIB + limits.PACKING_RATIO * packed):
        raise ListError(f"The file unpacks to {unpacked // limits.MIB:,} MiB, too much for a station list.")


def names_ending(archive: zipfile.ZipFile, *endings: str) -> list[str]:
    """Without the shadow files that macOS adds."""
    names = (name for name in archive.namelist() if name.lower().endswith(endings))
    return sorted(name for name in names if not name.rpartition("/")[2].startswith("."))


@contextmanager
def unzipped(archive: zipfile.ZipFile, name: str) -> Iterator[IO[bytes]]:
    with tempfile.TemporaryFile() as copy:
        try:
            with archive.open(name) as part:
                _copy(part, copy, archive.getinfo(name).compress_size)
        except ListError:
            raise
        except (*DAMAGE, ValueError):
            raise ListError(DAMAGED) from None
        yield copy


@contextmanager
def gunzipped(file: IO[bytes]) -> Iterator[IO[bytes]]:
    packed = file.seek(0, 2)
    file.seek(0)
    with tempfile.TemporaryFile() as copy:
        try:
            _copy(gzip.GzipFile(fileobj=file, mode="rb"), copy, packed)
        except DAMAGE:
            raise ListError(DAMAGED) from None
        yield copy


def _copy(source: IO[bytes] | gzip.GzipFile, copy: IO[bytes], packed: int) -> None:
    while block := source.read(limits.MIB):
        copy.write(block)
        _check_size(copy.tell(), packed)
    copy.seek(0)
