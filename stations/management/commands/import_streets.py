from argparse import ArgumentParser
from typing import Any

import numpy as np
from django.core.management.base import BaseCommand, CommandError
from django.db import transaction

from stations.models import Region
from stations.regions import region_for_import
from stations.streets.network import Network
from stations.streets.reading import read_streets
from stations.streets.store import save_streets


class Command(BaseCommand):
    help = "Load a region's streets from OSMnx GraphML, Overpass JSON, OSM XML or PBF, replacing any it has."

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
                notes += _check_stations(region, network)
                save_streets(region, network)
        except ValueError as error:
            raise CommandError(str(error)) from None
        if network.unconnected_m >= 50:
            notes.append(
                f"Left out {network.unconnected_m / 1000:,.1f} km that a car cannot both reach and leave."
            )
        for note in notes:
            self.stderr.write(note, self.style.WARNING)
        self.stdout.write(
            f"Loaded {network.metres.sum() / 1000:,.1f} km of streets "
            f"with {network.junction_count:,} junctions into the region {region.slug}."
        )


def _check_stations(region: Region, network: Network) -> list[str]:
    """Another city's streets would silently replace the region's own, so they are refused."""
    points = np.array(region.stations.values_list("lat", "lon"))
    if not len(points):
        return []
    if not network.near(points, region.service_radius_m).any():
        raise ValueError(
            f"No station of “{region.slug}” is within {region.service_radius_m / 1000:g} km "
            "of these streets. To load them into another region, or a new one, use --region."
        )
    return [f"{network.near(points).sum():,} of {len(points):,} stations lie within 150 m of these streets."]
