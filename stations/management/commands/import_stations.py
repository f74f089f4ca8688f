import io
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, get_args

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import OperationalError, ProgrammingError, transaction
from rich.console import Console
from rich.progress import Progress as Bar

from stations.imports import report
from stations.imports.area import Keep, parse_box, within
from stations.imports.formats import FIELDS
from stations.imports.positions import NOT_DEGREES
from stations.imports.reader import read
from stations.imports.records import ListError, Progress, Reading, UnknownColumns
from stations.imports.saving import Missing, kept_records, middle, save
from stations.regions import region_for_import


class Command(BaseCommand):
    help = "Create or update stations from a list, such as a spreadsheet or a map file. The format is recognised."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file")
        parser.add_argument("--region", metavar="SLUG", help="created if new; needed if there are several")
        parser.add_argument("--dry-run", action="store_true", help="only read the file; needs no database")
        parser.add_argument("--json", action="store_true", help="print every record and remark as JSON")
        parser.add_argument("--bbox", metavar="W,S,E,N", help="only this box; write --bbox=-71.2,42.3,...")
        parser.add_argument("--town", action="append", default=[], help="only this town; may be repeated")
        parser.add_argument(
            "--column",
            action="append",
            default=[],
            metavar="FIELD=HEADING",
            help=f"the column of a field (none if empty); may be repeated. Fields: {', '.join(FIELDS)}",
        )
        parser.add_argument("--encoding", help="such as cp1250, where the guess is wrong")
        parser.add_argument(
            "--crs", default="", metavar="EPSG:CODE", help="the system of projected coordinates"
        )
        parser.add_argument(
            "--missing",
            choices=get_args(Missing),
            default="auto",
            help="imported stations that the file lacks: auto retires them if it updates their list",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A terminal that cannot show a station's name must not hide that the import was saved.
            sys.stdout.reconfigure(errors="replace")
        try:
            keep = within(parse_box(options["bbox"]) if options["bbox"] else None, options["town"])
            columns = dict(map(_column, options["column"]))
            with _progress_bar() as progress:
                reading = read(
                    options["file"],
                    columns=columns,
                    encoding=options["encoding"],
                    crs=options["crs"],
                    progress=progress,
                )
                kept_records(reading, keep)
                outcome = None if options["dry_run"] else _save(reading, keep, options, progress)
        except UnknownColumns as error:
            raise CommandError(_with_advice(error)) from None
        except ListError as error:
            raise CommandError(error) from None
        if options["json"]:
            self.stdout.write(json.dumps(report.to_json(reading, keep, outcome)))
        else:
            for line in report.as_text(reading, keep, outcome, everything=options["verbosity"] > 1):
                self.stdout.write(line, self.style.WARNING if line.startswith(report.WARNING) else None)


def _with_advice(error: UnknownColumns) -> str:
    lines = [str(error)]
    if error.advice:
        lines.append("Run the command again with the options that put the stations in the right place:")
        lines += [f"  {advice.options()}\n      {advice.outcome}" for advice in error.advice]
    if NOT_DEGREES in str(error):
        lines.append("The list's publisher knows its coordinate system. Any can be given as --crs EPSG:CODE.")
    elif not error.advice:
        lines.append(
            "Every station needs a position: two columns, for --column lat=… and lon=…, or one, for position=…."
        )
    return "\n".join(lines)


def _column(pair: str) -> tuple[str, str]:
    field, equals, heading = pair.partition("=")
    if not equals:
        raise ListError(f"--column takes FIELD=HEADING, such as lat=Breite, and not “{pair}”.")
    return field.strip().lower(), heading.strip()


def _save(reading: Reading, keep: Keep | None, options: dict[str, Any], progress: Progress) -> report.Outcome:
    try:
        with transaction.atomic():
            try:
                region = region_for_import(options["region"], middle(reading, keep), reading.note)
            except ValueError as error:
                raise ListError(error) from None
            return save(reading, region, keep=keep, missing=options["missing"], progress=progress)
    except (OperationalError, ProgrammingError) as error:
        cause = str(error).splitlines()[0]
        raise ListError(
            f"Nothing was saved. Is the database running, and migrated? It said: {cause}"
        ) from None


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    console = Console(stderr=True)
    with Bar(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Reading", total=1)
        yield lambda stage, share: bar.update(task, description=stage, completed=share)
