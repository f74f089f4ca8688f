from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import OperationalError, ProgrammingError, transaction

from stations.cities.fetching import Fetched, fetch_city
from stations.imports import report
from stations.imports.reader import read
from stations.imports.saving import save
from stations.models import Region
from stations.regions import region_for_import
from stations.streets import importing
from stations.streets.reading import read_streets
from stations.streets.tags import ATTRIBUTION


class Command(BaseCommand):
    help = "Fetch a city's charging stations, streets and place names from OpenStreetMap, and import them."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME", help='such as "Cambridge, Massachusetts"')
        parser.add_argument("--region", metavar="SLUG", help="created if new; needed if there are several")
        parser.add_argument(
            "--refresh", action="store_true", help="ask again, even if the last answer is under a week old"
        )

    def handle(self, *args: Any, name: str, region: str | None, refresh: bool, **options: Any) -> None:
        try:
            # Before minutes of fetching, find out whether there is a database to save in.
            existing = set(Region.objects.values_list("pk", flat=True))
            fetched = fetch_city(name, lambda line: self.stderr.write(line, str), refresh)
            self.stderr.write("Importing", str)
            lines = _import(fetched, region, existing, everything=options["verbosity"] > 1)
        except ValueError as error:
            raise CommandError(f"{error}\nNothing was saved.") from None
        except (OperationalError, ProgrammingError) as error:
            cause = str(error).splitlines()[0]
            raise CommandError(
                f"Nothing was saved. Is the database running, and migrated? It said: {cause}"
            ) from None
        self.stdout.write("\n".join([f"The data is {ATTRIBUTION}.", *lines]))


def _import(fetched: Fetched, slug: str | None, existing: set[int], everything: bool) -> list[str]:
    network = read_streets(fetched.streets)
    reading = read(fetched.stations) if fetched.stations else None
    notes: list[str] = []
    with transaction.atomic():
        region = region_for_import(slug, fetched.city.centre, notes.append)
        if region.pk not in existing:
            region.name = fetched.city.name
            region.save(update_fields=["name"])
        # The streets come first, since they are refused if the region's stations are in another city.
        notes += importing.import_network(region, network)
        notes.append(importing.summary(region, network))
        if not reading:
            return [
                *notes,
                "OpenStreetMap has no charging station there. Import your own list with import_stations.",
            ]
        reading.file_name = f"the stations of {fetched.city.name}"
        return [*notes, *report.as_text(reading, None, save(reading, region), everything)]
