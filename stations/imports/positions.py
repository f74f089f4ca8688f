"""Where a record is, and whether that can be believed."""

import json
import re
from collections.abc import Collection
from statistics import fmean

from stations.countries import country_at
from stations.geo import Point
from stations.imports import limits
from stations.imports.records import BadRow, Cells, Note
from stations.imports.values import number, shown, text

SWAPPED = "Latitude and longitude look swapped"
PART = r"(\d+(?:[.,]\d+)?)"
DEGREES = re.compile(
    rf"([NSEWO-]?) ?{PART} ?(?:[°º] ?(?:{PART} ?['′’] ?(?:{PART} ?(?:\"|″|”|'')?)?)?)? ?([NSEWO]?)"
)
LONGITUDE_FIRST = re.compile(r"xy|lo?ng?(itude)?lat")
LATITUDE_FIRST = re.compile(r"geopoint|lat(itude)?lo?n|yx")


def degrees(value: object, hemispheres: str) -> float:
    if (plain := number(value)) is not None:
        return plain
    line = text(value).upper().replace("−", "-")
    match = DEGREES.fullmatch(line)
    if not match:
        if re.fullmatch(r"-?\d{1,3}([.,' ]\d{3}){2,}([.,]\d+)?", line):
            raise BadRow(f"The coordinate {shown(value)} has thousands separators, or is not in degrees.")
        raise BadRow(f"{shown(value)} is not a coordinate.")
    whole, minutes, seconds = (number(part) or 0 for part in match.groups()[1:4])
    side = match[5] or match[1].strip("-")
    if side == "O":
        raise BadRow(f"The O in {shown(value)} may mean east (Ost) or west (ouest). Write E or W.")
    if side and side not in hemispheres:
        raise BadRow(f"{SWAPPED}: {shown(value)} is in the other's column.")
    if max(minutes, seconds) >= 60:
        raise BadRow(f"{shown(value)} is not a coordinate.")
    return (whole + minutes / 60 + seconds / 3600) * (-1 if match[1] == "-" or side in ("S", "W") else 1)


def from_pair(lat: object, lon: object) -> Point:
    return Point(degrees(lat, "NS"), degrees(lon, "EW"))


def from_cell(value: object, heading: str, countries: Collection[str], note: Note) -> Point:
    """Both coordinates in one cell: GeoJSON, WKT, or two numbers whose order the heading may state."""
    if isinstance(value, str) and value.lstrip().startswith("{"):
        try:
            value = json.loads(value.replace("'", '"'))
        except (ValueError, RecursionError):
            raise BadRow(f"{shown(value)} is not a position.") from None
    if isinstance(value, dict):
        return _from_object(value)
    line = text(value)
    if wkt := re.fullmatch(r"(?:SRID=\d+;)?(?:MULTI)?POINT ?Z? ?\(+ ?(\S+) ([^\s)]+)[^,]*\)", line, re.I):
        return from_pair(wkt[2], wkt[1])
    # Socrata's portals put "(latitude, longitude)" after the address.
    if tail := re.search(r"\w.*\((-?\d+\.\d+), (-?\d+\.\d+)\)$", line[-100:]):
        return from_pair(tail[1], tail[2])
    first, second = _halves(line)
    if re.search("[NS]", second.upper()) or LONGITUDE_FIRST.search(heading):
        return from_pair(second, first)
    point = from_pair(first, second)
    if re.search("[NS]", first.upper()) or LATITUDE_FIRST.search(heading):
        return point
    # Square brackets are GeoJSON's habit, and it puts longitude first.
    latitude_first = not (isinstance(value, list) or line.startswith("["))
    if _looks_swapped(point if latitude_first else swapped(point), countries):
        latitude_first = not latitude_first
    order = "latitude, longitude" if latitude_first else "longitude, latitude"
    note(f"Two coordinates in one cell were read as {order}.")
    return point if latitude_first else swapped(point)


def _halves(line: str) -> tuple[str, str]:
    inner = line.strip("[]() ")
    for separator in (r" ?[;/|] ?", r", ", r" ?,", r"(?<=[NSEW]) ", " "):
        parts = re.split(separator, inner)
        if len(parts) == 2 and "." not in inner and separator == r" ?,":
            break
        if len(parts) == 2 or (len(parts) == 3 and all("." in part for part in parts[:2])):
            return parts[0], parts[1]
    if commas := re.fullmatch(r"(-?\d+,\d+),(-?\d+,\d+)", inner):
        return commas[1], commas[2]
    raise BadRow(f"{shown(line)} is not a position.")


def _from_object(shape: Cells) -> Point:
    named = {key.lower(): value for key, value in shape.items()}
    for lat, lon in (("lat", "lon"), ("lat", "lng"), ("latitude", "longitude"), ("y", "x")):
        if lat in named and lon in named:
            return from_pair(named[lat], named[lon])
    corners = _corners(named.get("coordinates"), 0)
    if not corners:
        raise BadRow("It has no position.")
    if len(corners) == 1:
        return corners[0]
    return Point(*(round(fmean(axis), 7) for axis in zip(*sorted(set(corners)), strict=True)))


def _corners(coordinates: object, depth: int) -> list[Point]:
    if not isinstance(coordinates, list) or not coordinates or depth > limits.NESTING:
        return []
    if isinstance(coordinates[0], list):
        return [corner for part in coordinates for corner in _corners(part, depth + 1)]
    return [_in_range(from_pair(coordinates[1], coordinates[0]))] if len(coordinates) > 1 else []


def swapped(point: Point) -> Point:
    return Point(point.lon, point.lat)


def fits_only_swapped(point: Point, others: Point) -> bool:
    """Far from where the other stations are, but among them with its coordinates the other way round."""

    def degrees_off(place: Point) -> float:
        return max(abs(place.lat - others.lat), abs(place.lon - others.lon))

    return degrees_off(point) > 10 and degrees_off(swapped(point)) < 2


def _in_range(point: Point) -> Point:
    if max(abs(point.lat), abs(point.lon)) > 360:
        raise BadRow(
            f"The coordinates {point.lat:.10g}, {point.lon:.10g} are not degrees: they are projected, or "
            "have lost their decimal mark. Export the list in WGS 84 (EPSG:4326)."
        )
    return point


def checked(point: Point, countries: Collection[str], trusted: bool) -> Point:
    """A `trusted` position is taken as it is, provided that it is on the globe."""
    if _in_range(point) == (0, 0):
        raise BadRow("It has no position (0, 0).")
    if abs(point.lon) > 180 or (abs(point.lat) > 90 and abs(point.lon) > 90) or abs(point.lat) > 180:
        raise BadRow(f"Latitude {point.lat:g}, longitude {point.lon:g} is out of range.")
    if abs(point.lat) > 90:
        raise BadRow(f"{SWAPPED}, or wrong: a latitude of {point.lat:g} is out of range.")
    if not trusted and _looks_swapped(point, countries):
        where = "in another country" if country_at(point) else "at sea or in Antarctica"
        raise BadRow(f"{SWAPPED}: latitude {point.lat:g}, longitude {point.lon:g} is {where}.")
    return point


def _looks_swapped(point: Point, countries: Collection[str]) -> bool:
    if abs(point.lon) > 90 or abs(point.lat) > 180:
        return False
    here = country_at(point) if abs(point.lat) <= 90 else ""
    if here and (not countries or here in countries):
        return False
    there = country_at(swapped(point))
    return there in countries if here else bool(there)
