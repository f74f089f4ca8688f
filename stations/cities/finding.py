"""Which place a name means. No Django."""

import json
import re
from typing import NamedTuple

from stations.cities.services import CityError, Question, Services, nominatim_url
from stations.geo import Point, distance_m

TIMEOUT_S = 30
MAX_NAME = 200
MAX_SPAN_KM = 300
OSM_ID = re.compile(r"[NWR]\d{1,12}")
# How much better known than its namesakes a place must be, on Nominatim's scale of 0 to 1, to be the one meant.
CLEAR_LEAD = 0.25


class City(NamedTuple):
    # As Nominatim writes it: R for a relation, W for a way or N for a node, and then the number.
    osm_id: str
    name: str
    full_name: str
    kind: str
    centre: Point
    south_west: Point
    north_east: Point
    importance: float

    @property
    def has_boundary(self) -> bool:
        return not self.osm_id.startswith("N")

    def holds(self, point: Point) -> bool:
        return all(
            low <= at <= high for low, at, high in zip(self.south_west, point, self.north_east, strict=True)
        )


def find_city(name: str, services: Services) -> City:
    """`name` may also be an id from the list of choices. Raises CityError."""
    name = " ".join(name.split())
    if not 0 < len(name) <= MAX_NAME or not name.isprintable():
        raise CityError(
            f"Give the city's name in up to {MAX_NAME} letters, such as “Cambridge, Massachusetts”."
        )
    services.tell(f"Looking up {name}")
    endpoint, fields = (
        ("lookup", {"osm_ids": name}) if OSM_ID.fullmatch(name) else ("search", {"q": name, "limit": "10"})
    )
    url = nominatim_url(services.geocoder_url, endpoint)
    answer = services.answer(Question("Nominatim", url, {**fields, "format": "jsonv2"}, TIMEOUT_S, _check))
    cities = _distinct([city for row in json.loads(answer.read_bytes()) if (city := _city(row))])
    if not cities:
        answer.unlink()
        raise CityError(
            f"OpenStreetMap knows no city called “{name}”. Check the spelling, or add its country."
        )
    # A bare name is never settled by fame: whoever lives in Cambridge, Ontario means that one.
    if len(cities) > 1 and not ("," in name and cities[0].importance - cities[1].importance >= CLEAR_LEAD):
        choices = "".join(f"\n  {city.osm_id:<12} {city.full_name} ({city.kind})" for city in cities)
        raise CityError(
            f"Several places are called “{name}”. "
            f"Add the state or country, or give one of these ids as the name:{choices}"
        )
    city = cities[0]
    span_km = distance_m(city.south_west, city.north_east) / 1000
    # A city's boundary may take in distant islands.
    if span_km > MAX_SPAN_KM and city.kind != "city":
        raise CityError(
            f"{city.full_name} is {span_km:,.0f} km across, too large to fetch. Name a city in it."
        )
    return city


def _check(answer: object) -> None:
    if not isinstance(answer, list):
        raise CityError("The geocoder's answer is not a list of places. Is it a Nominatim server?")


def _city(row: dict) -> City | None:
    """None for a street, a shop or a postcode."""
    try:
        south, north, west, east = map(float, row["boundingbox"])
        full_name = "".join(filter(str.isprintable, row["display_name"]))[:300]
        city = City(
            osm_id=f"{row['osm_type'][0].upper()}{row['osm_id']}",
            name=full_name.partition(",")[0][:100],
            full_name=full_name,
            kind=re.sub(r"\W", "", row.get("addresstype") or row["type"])[:30],
            centre=Point(float(row["lat"]), float(row["lon"])),
            south_west=Point(south, west),
            north_east=Point(north, east),
            importance=float(row.get("importance") or 0),
        )
    except (LookupError, TypeError, ValueError, AttributeError):
        return None
    is_area = row.get("category", row.get("class")) in ("boundary", "place") and row.get("type") != "house"
    on_globe = all(
        abs(lat) <= 90 and abs(lon) <= 180 for lat, lon in (city.centre, city.south_west, city.north_east)
    )
    return city if is_area and on_globe and OSM_ID.fullmatch(city.osm_id) else None


def _distinct(cities: list[City]) -> list[City]:
    """A city is often mapped twice: as a boundary and as a point in it, or as a town and a county of one shape."""
    kept: list[City] = []
    for city in sorted(cities, key=lambda city: not city.has_boundary):
        same_shape = any(
            (other.south_west, other.north_east) == (city.south_west, city.north_east) for other in kept
        )
        its_point = not city.has_boundary and any(
            other.name == city.name and other.holds(city.centre) for other in kept
        )
        if not (same_shape or its_point):
            kept.append(city)
    return sorted(kept, key=lambda city: -city.importance)
