"""What OpenStreetMap's tags say about a place that a driver may search for. No Django."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from stations.countries import country_at
from stations.geo import Point, distance_m

MAX_PLACES = 1_000_000
MAX_TEXT = 120
# A square, its station and its neighbourhood may share a name, and are then one answer.
SAME_PLACE_M = 200

# A named object with one of these keys is a place.
PLACE_KEYS = (
    "place",
    "amenity",
    "shop",
    "tourism",
    "leisure",
    "historic",
    "office",
    "healthcare",
    "aeroway",
    "building",
)
STATION_KINDS = ("station", "halt")
OTHER_NAMES = ("alt_name", "short_name", "official_name", "name:en", "brand")
# Where people write "12 Mill Lane", and not "Mill Lane 12".
NUMBER_FIRST = {"USA", "CAN", "GBR", "IRL", "FRA", "LUX", "AUS", "NZL", "ZAF"}
NUMBER_FIRST |= {"IND", "SGP", "HKG", "MYS", "PHL", "THA", "VNM", "ISR"}
# Best first, where places rank alike.
KINDS = ("district", "station", "street", "place", "address")


class Place(NamedTuple):
    name: str
    kind: str
    detail: str
    lat: float
    lon: float
    # Found by these too, but not shown.
    other_names: str = ""


def may_be_place(tags: Mapping[str, str]) -> bool:
    return "addr:housenumber" in tags or ("name" in tags and bool(_kind(tags)))


def places_from(tags: Mapping[str, str], point: Point) -> list[Place]:
    """A shop with a house number is both a place and an address."""
    if not (abs(point.lat) <= 90 and abs(point.lon) <= 180):
        return []
    name = _clean(tags.get("name", ""))
    town = _clean(tags.get("addr:city", ""))
    street = _clean(tags.get("addr:street") or tags.get("addr:place", ""))
    number = _clean(tags.get("addr:housenumber", ""))
    address = street
    if number and street:
        number_first = _number_comes_first(round(point.lat, 1), round(point.lon, 1))
        address = f"{number} {street}" if number_first else f"{street} {number}"
    found = []
    if name and (kind := _kind(tags)):
        others = _clean(" ".join(tags.get(key, "") for key in OTHER_NAMES))
        found.append(Place(name, kind, ", ".join(filter(None, (address, town))), *point, others))
    if number and street:
        found.append(Place(address, "address", town, *point))
    return found


@lru_cache(1000)
def _number_comes_first(lat: float, lon: float) -> bool:
    return country_at(Point(lat, lon)) in NUMBER_FIRST


def _kind(tags: Mapping[str, str]) -> str:
    if tags.get("amenity") == "charging_station":
        return ""  # Stations come from the station list, which knows which of them are public.
    if "place" in tags:
        return "district"
    return "place" if tags.get("railway") in STATION_KINDS or any(key in tags for key in PLACE_KEYS) else ""


def _clean(text: str) -> str:
    line = " ".join(text[: 2 * MAX_TEXT].split())[:MAX_TEXT]
    return line if line.isprintable() else "".join(filter(str.isprintable, line))


def distinct(places: Iterable[Place]) -> list[Place]:
    """Of namesakes close together, the one that ranks best, or else says most."""
    kept: defaultdict[str, list[Place]] = defaultdict(list)
    for place in sorted(places, key=lambda place: (KINDS.index(place.kind), -len(place.detail))):
        point = Point(place.lat, place.lon)
        namesakes = kept[place.name]
        if all(distance_m(point, Point(other.lat, other.lon)) > SAME_PLACE_M for other in namesakes[-50:]):
            namesakes.append(place)
    return [place for namesakes in kept.values() for place in namesakes]
