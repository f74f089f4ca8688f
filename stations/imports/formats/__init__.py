"""The formats, each a table of headings and a function that makes a row's bays."""

from collections.abc import Collection

from stations.imports.formats import afdc, bnetza, irve, ncr, ocm, ocpi, osm, table
from stations.imports.rows import Format

FORMATS = [
    table.EXPORT,
    afdc.FORMAT,
    bnetza.FORMAT,
    irve.FORMAT,
    ncr.FORMAT,
    ocm.FORMAT,
    ocpi.FORMAT,
    osm.FORMAT,
]

# What a user may map a column to.
FIELDS = {
    "name": "Name",
    "lat": "Latitude",
    "lon": "Longitude",
    "position": "Both coordinates",
    "spaces": "Number of spaces",
    "connector": "Connectors",
    "kw": "Power (kW)",
    "id": "Station id",
    "point_id": "Charge point id",
    "address": "Address",
    "town": "Town",
    "postcode": "Postcode",
    "access": "Public or private",
    "status": "Status",
    "vehicles": "Kinds of vehicle",
    "hours": "Opening hours",
}


def format_of(keys: Collection[str]) -> Format:
    return next((format for format in FORMATS if format.fits(keys)), table.FORMAT)
