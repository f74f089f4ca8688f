from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db import transaction

from stations.regions import region_for_import
from stations.streets import importing
from stations.streets.reading import read_streets


class Command(BaseCommand):
    help = "Load a region's streets and places from OSMnx GraphML, Overpass JSON, OSM XML or PBF, replacing any it has."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", metavar="FILE")
        parser.add_argument(
            "--region", metavar="SLUG", help="Needed only if there are several. Made if missing."
        )

    def handle(self, *args: Any, **options: Any) -> None:
        notes: list[str] = []
        try:
            network = read_streets(options["file"])
            with transaction.atomic():
                region = region_for_import(options["region"], network.centre, notes.append)
                notes += importing.import_network(region, network)
        except ValueError as error:
            raise CommandError(str(error)) from None
        for note in notes:
            self.stderr.write(note, self.style.WARNING)
        self.stdout.write(importing.summary(region, network))
