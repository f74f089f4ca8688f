import io
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from stations.imports.exporting import WRITERS
from stations.models import Region, Station


class Command(BaseCommand):
    help = "Write the stations as CSV or GeoJSON, a row per space. import_stations reads both."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", nargs="?", help="standard output if left out")
        parser.add_argument("--region", metavar="SLUG", help="every region if left out")
        parser.add_argument("--format", choices=WRITERS, help="by default from the file's name, else csv")

    def handle(self, *args: Any, file: str | None, region: str | None, **options: Any) -> None:
        stations = Station.objects.all()
        if region:
            if not Region.objects.filter(slug=region).exists():
                known = ", ".join(Region.objects.values_list("slug", flat=True)) or "none yet"
                raise CommandError(f"There is no region “{region}”. Regions: {known}.")
            stations = stations.filter(region__slug=region)
        kind = options["format"] or ("geojson" if (file or "").lower().endswith("json") else "csv")
        if file:
            _replace(Path(file), WRITERS[kind](stations))
        else:
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8")
            for piece in WRITERS[kind](stations):
                self.stdout.write(piece, ending="")


def _replace(path: Path, pieces: Iterable[str]) -> None:
    """An export that fails leaves an earlier one whole."""
    if path.exists() and not path.is_file():
        raise CommandError(f"{path} is not an ordinary file. Leave it out to write to standard output.")
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        try:
            with draft.open("w", encoding="utf-8", newline="") as out:
                out.writelines(pieces)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise CommandError(f"Cannot write {path}: {error.strerror}.") from None
