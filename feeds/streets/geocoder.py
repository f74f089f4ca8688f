"""Addresses from a Nominatim-compatible server, where the operator has named one."""

import hashlib
import json
import logging
import time

from django.conf import settings
from django.core.cache import cache
from django.db.models import Max, Min
from redis import RedisError

from stations.cities.services import nominatim_url
from stations.groups.access import in_use
from stations.models import Region
from stations.streets.places import Place

logger = logging.getLogger(__name__)

TIMEOUT_S = 3
MAX_BYTES = 200_000
MAX_RESULTS = 5
MARGIN_DEGREES = 0.2
KEEP_S = 86_400
# Nominatim's usage policy allows an application one request a second.
INTERVAL_S = 1


def geocode(region: Region, query: str) -> list[Place]:
    """Nothing if there is no geocoder, or it is busy or failing: the local names still answer."""
    if not settings.GEOCODER_URL or region.generated:
        return []
    import httpx

    params = {"q": query, "format": "jsonv2", "limit": str(MAX_RESULTS), **_around(region)}
    key = "geocoded:" + hashlib.sha256(json.dumps([settings.GEOCODER_URL, params]).encode()).hexdigest()
    try:
        places = cache.get(key)
        if places is None and cache.add("geocoder:busy", True, INTERVAL_S):
            places = [place for row in _ask(params)[:MAX_RESULTS] if (place := _place(row))]
            cache.set(key, places, KEEP_S)
    except (httpx.HTTPError, httpx.InvalidURL, RedisError, ValueError, RecursionError) as error:
        # The error's own text would hold the address, with the driver's search and any key in it.
        logger.warning("The geocoder gave no usable answer (%s).", type(error).__name__)
        return []
    return places or []


def _around(region: Region) -> dict[str, str]:
    box = region.stations.filter(in_use()).aggregate(w=Min("lon"), s=Min("lat"), e=Max("lon"), n=Max("lat"))
    if box["w"] is None:
        return {}
    edges = (box[side] + sign * MARGIN_DEGREES for side, sign in zip("wsen", (-1, -1, 1, 1), strict=True))
    return {"viewbox": ",".join(f"{edge:.2f}" for edge in edges), "bounded": "1"}


def _ask(params: dict[str, str]) -> list[dict[str, str]]:
    import httpx

    url = httpx.URL(nominatim_url(settings.GEOCODER_URL, "search"))
    headers = {"User-Agent": f"EVPark {settings.PUBLIC_URL}".strip()}
    body = b""
    deadline = time.monotonic() + TIMEOUT_S
    with httpx.stream("GET", url.copy_merge_params(params), headers=headers, timeout=TIMEOUT_S) as response:
        response.raise_for_status()
        for block in response.iter_bytes():
            body += block
            if len(body) > MAX_BYTES or time.monotonic() > deadline:
                raise ValueError("The answer is too long or too slow.")
    rows = json.loads(body)
    if not isinstance(rows, list):
        raise ValueError("The answer is not a list.")
    return rows


def _place(row: dict[str, str]) -> Place | None:
    try:
        lat = float(row["lat"])
        lon = float(row["lon"])
        parts = row["display_name"][:300].split(", ")
    except (KeyError, TypeError, ValueError, AttributeError):
        return None
    # An address starts with its house number, as a part of its own.
    head = 2 if parts[0][:1].isdigit() else 1
    place = Place(" ".join(parts[:head]), "address", ", ".join(parts[head:]), lat, lon)
    return place if abs(lat) <= 90 and abs(lon) <= 180 else None
