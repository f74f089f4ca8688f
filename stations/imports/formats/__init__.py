"""The formats, each a table of headings and a function that makes a row's bays."""

from collections.abc import Collection

from stations.imports.formats import afdc, bnetza, datex, irve, ncr, nobil, ocm, ocpi, oicp, osm, table
from stations.imports.rows import Format

FORMATS = [
    table.EXPORT,
    afdc.FORMAT,
    bnetza.FORMAT,
    bnetza.JSON_FORMAT,
    datex.FORMAT,
    nobil.FORMAT,
    oicp.FORMAT,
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
    "current": "AC or DC, or level",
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


def format_of(keys: Collection[str], mapped: Collection[str]) -> Format:
    """A register's format would ignore a mapped field that it lacks, so such a file is read as a plain list."""
    usable = (format for format in FORMATS if all(name in format.columns for name in mapped))
    return next((format for format in usable if format.fits(keys)), table.FORMAT)
