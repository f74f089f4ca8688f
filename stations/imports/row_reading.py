"""From one row to its record."""

import re

from stations.countries import country_code
from stations.geo import Point, distance_m
from stations.imports import limits, positions
from stations.imports.records import BadRow, Record
from stations.imports.rows import Row

DISAGREEMENT_M = 200


def record_of(row: Row) -> Record:
    format = row.layout.format
    country = country_code(row.text("country"))
    point = _position(row, (country,) if country else format.countries)
    street = " ".join(filter(None, map(row.text, ("number_before", "address", "number"))))
    if street.endswith(")"):
        street = re.sub(r" ?\(-?\d+\.\d+, ?-?\d+\.\d+\)$", "", street)
    record = Record(
        row.number,
        *point,
        id=row.text("id")[:80],
        name=_clipped(row, row.text("name"), 200),
        address=_clipped(row, street, 200),
        town=_clipped(row, row.text("town"), 100),
        postcode=_clipped(row, row.text("postcode"), 20),
        country=country or (format.countries[0] if len(format.countries) == 1 else ""),
    )
    format.finish(row, record)
    if point.lat == point.lon:
        record.left_out = positions.REPEATED
    if len(record.bays) > limits.SPACES_PER_RECORD:
        raise BadRow(f"It has more than the {limits.SPACES_PER_RECORD:,} spaces that a record may have.")
    return record


def _clipped(row: Row, line: str, length: int) -> str:
    if len(line) > length:
        row.note(f"A text was cut to {length} characters.")
    return line[:length].rstrip()


def _position(row: Row, countries: tuple[str, ...]) -> Point:
    """The first that can be believed, of the two columns and the cells that hold both."""
    layout = row.layout
    errors = []
    lat = row.get("lat")
    lon = row.get("lon")
    cells = [key for key in layout.keys.get("position", ()) if row.cells.get(key)]
    columns = [""] if lat is not None and lon is not None else []
    found: list[Point] = []
    for key in cells + columns if layout.chosen.get("position") else columns + cells:
        if found and (key != "geometry" or layout.chosen.get("lat")):
            continue
        try:
            if key:
                corners = positions.from_cell(row.cells[key], key, countries, row.note)
            else:
                corners = [positions.from_pair(lat, lon)]
            if layout.projection and not _names_its_system(row.cells.get(key)):
                corners = list(map(layout.projection.to_wgs84, corners))
            found.append(positions.checked(positions.middle_of(corners), countries, layout.trusted))
        except BadRow as error:
            errors.append(error)
    if not found:
        raise errors[0] if errors else BadRow("It has no position.")
    if found[0] != found[-1] and distance_m(found[0], found[-1]) > DISAGREEMENT_M:
        row.note("The geometry and the coordinate columns disagree; the geometry was used.")
        return found[-1]
    return found[0]


def _names_its_system(cell: object) -> bool:
    return isinstance(cell, str) and cell.upper().startswith("SRID=")
