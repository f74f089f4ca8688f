import sys
from argparse import ArgumentParser
from io import TextIOWrapper
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError

from evpark.configuration import regions
from evpark.configuration.files import ConfigurationError, read_file

MAX_FAULTS_SHOWN = 20


class Command(BaseCommand):
    help = (
        "Apply a TOML file to a region, its tariff and its groups, whole or not at all, or print them as one."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", nargs="?", type=Path, help="Keys that it leaves out stay as they are.")
        parser.add_argument("--region", metavar="SLUG", help="Needed if there are several.")
        parser.add_argument("--dry-run", action="store_true", help="List the changes, and make none.")
        parser.add_argument("--show", action="store_true", help="Print the region as such a file.")

    def handle(
        self, *args: Any, file: Path | None, region: str | None, dry_run: bool, show: bool, **options: Any
    ) -> None:
        if show == bool(file):
            raise CommandError("Name a file to apply, or use --show, but not both.")
        if isinstance(sys.stdout, TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # TOML is UTF-8, whatever the locale.
        try:
            if file:
                document = read_file(file, self.stderr.write)
                self.report(regions.configure(document, region, dry_run=dry_run), dry_run)
            else:
                self.stdout.write(regions.show(region))
        except ConfigurationError as error:
            lines = list(error.args[:MAX_FAULTS_SHOWN])
            if more := error.args[MAX_FAULTS_SHOWN:]:
                lines.append(f"And {len(more)} more.")
            raise CommandError("\n".join([*lines, "Nothing was changed."] if file else lines)) from None

    def report(self, outcome: regions.Outcome, dry_run: bool) -> None:
        region = outcome.region
        for change in outcome.changes:
            self.stdout.write(change)
        if outcome.created:
            self.stdout.write(
                f"{'Would create' if dry_run else 'Created'} the region “{region.slug}”, with the time zone "
                f"{region.timezone}, the currency {region.currency} and {region.units} units."
            )
        elif outcome.changes:
            self.stdout.write(f"{'Would change' if dry_run else 'Changed'} the region “{region.slug}”.")
        else:
            self.stdout.write(f"The region “{region.slug}” already has these settings.")
