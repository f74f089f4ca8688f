"""A city's stations, streets and places, as the files that the importers read."""

from pathlib import Path
from typing import NamedTuple

from django.conf import settings

from stations.cities.finding import City, find_city
from stations.cities.services import CityError, Question, Services, Tell
from stations.streets.places import PLACE_KEYS, STATION_KINDS
from stations.streets.tags import CLASSES

NOMINATIM_URL = "https://nominatim.openstreetmap.org"
OVERPASS_URL = "https://overpass-api.de/api/interpreter"
QUERY_S = 300

STATIONS = 'nwr["amenity"="charging_station"]{0};out center;'
MAP = (
    f'way["highway"~"^({"|".join(CLASSES)})$"]{{0}};out geom;('
    + "".join(f'nwr["{key}"]["name"]{{0}};' for key in PLACE_KEYS)
    + f'nwr["railway"~"^({"|".join(STATION_KINDS)})$"]["name"]{{0}};'
    + 'nwr["addr:housenumber"]{0};);out center;'
)


class Fetched(NamedTuple):
    city: City
    # None where OpenStreetMap has no charging station.
    stations: Path | None
    streets: Path


def fetch_city(name: str, tell: Tell, refresh: bool = False) -> Fetched:
    """Raises CityError. The requests are made one after another, as both services ask."""
    services = Services(
        geocoder_url=settings.GEOCODER_URL or NOMINATIM_URL,
        overpass_url=settings.OVERPASS_URL or OVERPASS_URL,
        user_agent=f"EVPark city import {settings.PUBLIC_URL}".strip(),
        cache=settings.DATA_DIR / "cities",
        tell=tell,
        refresh=refresh,
    )
    city = find_city(name, services)
    tell(
        f"Found {city.full_name}."
        + ("" if city.has_boundary else " It has no boundary, so a box around it is used.")
    )
    tell("Fetching its charging stations")
    stations = _ask(services, city, STATIONS)
    tell("Fetching its streets and places, which can take a few minutes")
    streets = _ask(services, city, MAP)
    if not _lists_anything(streets):
        # Overpass makes its areas some hours after a boundary changes, and finds nothing in one until then.
        for answer in (stations, streets):
            answer.unlink()
        raise CityError(
            f"Overpass has no streets for {city.full_name}. Try again later, or name a larger place."
        )
    return Fetched(city, stations if _lists_anything(stations) else None, streets)


def _ask(services: Services, city: City, statements: str) -> Path:
    if city.has_boundary:
        area = f"{'rel' if city.osm_id[0] == 'R' else 'way'}({city.osm_id[1:]});map_to_area->.city;"
        query = area + statements.format("(area.city)")
    else:
        query = statements.format("({:f},{:f},{:f},{:f})".format(*city.south_west, *city.north_east))
    url = services.overpass_url
    if url.rstrip("/").count("/") == 2 and "?" not in url:
        url = url.rstrip("/") + "/api/interpreter"
    fields = {"data": f"[out:json][timeout:{QUERY_S}];{query}"}
    return services.answer(Question("Overpass", url, fields, QUERY_S + 30, _check, "POST"))


def _check(answer: object) -> None:
    """Overpass reports a time-out or a lack of memory as a remark, in an answer that otherwise looks whole."""
    if not isinstance(answer, dict) or not isinstance(answer.get("elements"), list):
        raise CityError("The answer has no list of elements. Is EVPARK_OVERPASS_URL an Overpass server?")
    if "error" in (remark := str(answer.get("remark", ""))):
        said = "".join(filter(str.isprintable, remark[:200]))
        raise CityError(f"Overpass did not finish. Try again later, or name a smaller place. It said: {said}")


def _lists_anything(answer: Path) -> bool:
    with answer.open("rb") as file:
        return b'"id"' in file.read(1 << 16)
