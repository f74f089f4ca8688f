"""Where a record is, and whether that can be believed."""

import json
import re
from collections.abc import Collection
from statistics import fmean

from stations.countries import country_at
from stations.geo import Point, distance_m
from stations.imports import limits
from stations.imports.projections import projection
from stations.imports.records import BadRow, Cells, Note
from stations.imports.values import number, shown, text

SWAPPED = "Latitude and longitude look swapped"
REPEATED = "Its longitude repeats its latitude, so its position is unknown."
NOT_DEGREES = "The coordinates are not degrees"
PART = r"(\d+(?:[.,]\d+)?)"
DEGREES = re.compile(
    rf"([NSEWO-]?) ?{PART} ?(?:[°º] ?(?:{PART} ?['′’] ?(?:{PART} ?(?:\"|″|”|'')?)?)?)? ?([NSEWO]?)"
)
WKT = re.compile(r"(?:SRID=(\d{1,7});)?(?:MULTI)?(?:POINT|POLYGON|LINESTRING) ?Z?M? ?\(", re.IGNORECASE)
# Socrata's portals put "(latitude, longitude)" after the address, and links to maps have the same order.
EMBEDDED = re.compile(
    r"\w[^(]{0,9}\((-?\d+\.\d+), ?(-?\d+\.\d+)\)$"
    r"|(?:^@|/@|[?&](?:q|query|ll|destination)=)(-?\d+\.\d+), ?(-?\d+\.\d+)"
)
PRECISE = re.compile(r"[-+−]?\d{1,3}[.,]\d{3,}")
PRECISE_PAIR = re.compile(
    rf"[(\[]? ?{PRECISE.pattern}(?: ?[,;/|] ?| ){PRECISE.pattern}(?:,0(?:\.0)?)? ?[)\]]?"
    r"|\d.{3,20}[NS],? \d.{3,20}[EW]"
)
LONGITUDE_FIRST = re.compile(r"xy|lo?ng?(itude)?lat")
LATITUDE_FIRST = re.compile(r"geopoint|lat(itude)?lo?n|yx|google")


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


def from_cell(value: object, heading: str, countries: Collection[str], note: Note) -> list[Point]:
    """A point, or the corners of a shape: GeoJSON, WKT, or two numbers whose order the heading may state."""
    if isinstance(value, str) and value.lstrip().startswith("{"):
        try:
            value = json.loads(value.replace("'", '"'))
        except (ValueError, RecursionError):
            raise BadRow(f"{shown(value)} is not a position.") from None
    if isinstance(value, dict):
        return _from_object(value)
    line = text(value)
    if wkt := WKT.match(line):
        corners = [from_pair(y, x) for x, y in re.findall(r"[(,] ?([^\s(),]+) ([^\s(),]+)(?=[ ,)])", line)]
        system = projection(f"EPSG:{wkt[1]}") if wkt[1] else None
        return [system.to_wgs84(corner) for corner in corners] if system else corners
    if embedded := EMBEDDED.search(line):
        return [from_pair(*filter(None, embedded.groups()))]
    return [_from_two_numbers(line, heading, isinstance(value, list), countries, note)]


def _from_two_numbers(
    line: str, heading: str, is_list: bool, countries: Collection[str], note: Note
) -> Point:
    first, second = _halves(line)
    if re.search("[NS]", second.upper()) or LONGITUDE_FIRST.search(heading):
        return from_pair(second, first)
    point = from_pair(first, second)
    if re.search("[NS]", first.upper()) or LATITUDE_FIRST.search(heading):
        return point
    # Square brackets are GeoJSON's habit, a height is KML's, and both put longitude first. So do projections.
    latitude_first = not (is_list or line.startswith("[") or line.endswith(",0") or is_projected(point))
    if _looks_swapped(point if latitude_first else swapped(point), countries):
        latitude_first = not latitude_first
    order = "latitude, longitude" if latitude_first else "longitude, latitude"
    note(f"Two coordinates in one cell were read as {order}.")
    return point if latitude_first else swapped(point)


def middle_of(corners: list[Point]) -> Point:
    if not corners:
        raise BadRow("It has no position.")
    if len(corners) == 1:
        return corners[0]
    lats, lons = zip(*sorted(set(map(_in_range, corners))), strict=True)
    width_m = distance_m(Point(min(lats), min(lons)), Point(max(lats), max(lons)))
    if width_m > limits.SITE_WIDTH_M:
        raise BadRow(f"It is an area {width_m / 1000:,.0f} km across, such as a boundary, and not a station.")
    return Point(round(fmean(lats), 7), round(fmean(lons), 7))


def is_precise(line: str) -> bool:
    """A number with as many decimals as only a coordinate has."""
    return bool(PRECISE.fullmatch(line))


def is_position(line: str) -> bool:
    """Both coordinates, beyond doubt whatever the heading."""
    return bool(WKT.match(line) or EMBEDDED.search(line) or PRECISE_PAIR.fullmatch(line))


def holds_a_position(cells: list[str]) -> bool:
    return sum(map(is_precise, cells)) > 1 or any(map(is_position, cells))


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


def _from_object(shape: Cells) -> list[Point]:
    named = {key.lower(): value for key, value in shape.items()}
    for lat, lon in (("lat", "lon"), ("lat", "lng"), ("latitude", "longitude"), ("y", "x")):
        if lat in named and lon in named:
            return [from_pair(named[lat], named[lon])]
    inner = named.get("geometry")
    shape = inner if isinstance(inner, dict) else named
    return _corners(shape.get("coordinates") or shape.get("rings") or shape.get("points"), 0)


def _corners(coordinates: object, depth: int) -> list[Point]:
    if not isinstance(coordinates, list) or not coordinates or depth > limits.NESTING:
        return []
    if isinstance(coordinates[0], list):
        return [corner for part in coordinates for corner in _corners(part, depth + 1)]
    return [from_pair(coordinates[1], coordinates[0])] if len(coordinates) > 1 else []


def swapped(point: Point) -> Point:
    return Point(point.lon, point.lat)


def fits_only_swapped(point: Point, others: Point) -> bool:
    """Far from where the other stations are, but among them with its coordinates the other way round."""

    def degrees_off(place: Point) -> float:
        return max(abs(place.lat - others.lat), abs(place.lon - others.lon))

    return degrees_off(point) > 10 and degrees_off(swapped(point)) < 2


def is_projected(point: Point) -> bool:
    return max(abs(point.lat), abs(point.lon)) > 360


def _in_range(point: Point) -> Point:
    if is_projected(point):
        raise BadRow(
            f"{NOT_DEGREES}: {point.lat:.10g}, {point.lon:.10g} are projected, or have lost their decimal mark."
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
