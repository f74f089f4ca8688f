"""A region's spaces as CSV or GeoJSON, a row for each, in a form that imports again."""

import json
from collections.abc import Iterator
from itertools import chain

from django.db.models import QuerySet

from stations.imports.hours import write_hours
from stations.imports.matching import export_prefix
from stations.imports.records import Fields
from stations.models import Station
from stations.spreadsheet import csv_lines

STATION_COLUMNS = ["name", "lat", "lon", "address", "town", "postcode", "country"]
SPACE_COLUMNS = ["label", "spaces", "connector", "kw", "status", "accessible", "max_size"]
COLUMNS = [
    *STATION_COLUMNS,
    "access",
    "hours",
    *SPACE_COLUMNS,
    "evpark_station",
    "evpark_space",
    "current",
    "level",
]


def as_csv(stations: QuerySet[Station]) -> Iterator[str]:
    return csv_lines(chain([COLUMNS], ([row[name] for name in COLUMNS] for row in _rows(stations))))


def as_geojson(stations: QuerySet[Station]) -> Iterator[str]:
    yield '{"type": "FeatureCollection", "features": ['
    for number, row in enumerate(_rows(stations)):
        geometry = {"type": "Point", "coordinates": [row.pop("lon"), row.pop("lat")]}
        feature = {"type": "Feature", "geometry": geometry, "properties": row}
        yield (",\n" if number else "\n") + json.dumps(feature, ensure_ascii=False)
    yield "\n]}\n"


WRITERS = {"csv": as_csv, "geojson": as_geojson}


def _rows(stations: QuerySet[Station]) -> Iterator[Fields]:
    for station in (
        stations.order_by("id").select_related("region").prefetch_related("hours", "spaces").iterator(500)
    ):
        shared = {name: getattr(station, name) for name in STATION_COLUMNS} | {
            "access": "public" if station.public else "private",
            "hours": write_hours(period.period for period in station.hours.all()),
            "evpark_station": f"{export_prefix(station.region)}{station.pk}",
        }
        for space in station.spaces.all():
            if not space.retired:
                yield shared | {
                    "label": space.label,
                    "spaces": 1,
                    "connector": ";".join(space.connectors),
                    "kw": space.max_kw,
                    "status": "in service" if space.in_service else "out of service",
                    "accessible": "yes" if space.accessible else "no",
                    "max_size": space.max_size,
                    "evpark_space": space.pk,
                    "current": space.current,
                    "level": space.level,
                }
