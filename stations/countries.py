"""Country codes, and what is customary at a place. No Django."""

from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple
from zoneinfo import available_timezones

from stations.geo import Point

MILES_ON_ROAD_SIGNS = {"US", "GB", "LR", "MM", "GU", "VI", "AS", "MP", "IM", "JE", "GG"}


class Customs(NamedTuple):
    timezone: str
    currency: str
    units: str


def customs_at(point: Point) -> Customs:
    from babel.numbers import get_territory_currencies

    zone, country = _zone_and_country(point)
    currencies = get_territory_currencies(country) or ["EUR"]
    return Customs(
        timezone=zone if zone in available_timezones() else "UTC",
        currency=currencies[-1],
        units="imperial" if country in MILES_ON_ROAD_SIGNS else "metric",
    )


@lru_cache(16)  # An import asks several times about each row.
def country_at(point: Point) -> str:
    """The three-letter code of the country at a place, or "" on the high seas and in Antarctica."""
    country = _zone_and_country(point)[1]
    return "" if country == "AQ" else alpha3(country) or country


def place_of(point: Point) -> str:
    from babel import Locale

    return Locale("en").territories.get(_zone_and_country(point)[1], "at sea")


def alpha3(text: str) -> str:
    """The three-letter ISO code for a two- or three-letter one, or "" for anything else."""
    return _alpha3_codes().get(text.upper(), "") if text else ""


def country_code(text: str) -> str:
    """As `alpha3`, but also for a country's name in some widely used languages."""
    return alpha3(text) or (_codes_by_name().get(text.casefold(), "") if len(text) > 3 else "")


@cache
def _codes_by_name() -> dict[str, str]:
    from babel import Locale

    languages = ("pt", "nl", "it", "es", "fr", "de", "en")
    names = {
        name.casefold(): alpha3(code) for tag in languages for code, name in Locale(tag).territories.items()
    }
    # As often the American state.
    return names | {"georgia": ""}


def _zone_and_country(point: Point) -> tuple[str, str]:
    from tzfpy import get_tz

    zone = get_tz(point.lon, point.lat)
    # The time zone database counts the north of Vietnam to Bangkok's zone.
    if zone == "Asia/Bangkok" and (point.lon > 105.7 or (point.lat > 18.5 and point.lon > 102)):
        zone = "Asia/Ho_Chi_Minh"
    return zone, _countries_by_zone().get(zone, "")


@cache
def _alpha3_codes() -> dict[str, str]:
    from babel.core import get_global

    current = set(_countries_by_zone().values())
    codes = {"UK": "GBR"}
    for long, (short, *others) in get_global("territory_aliases").items():
        # CLDR also maps the codes of former states, such as DDR, to their successors.
        former = long in {"BUR", "DDR", "FXX", "TMP", "YMD", "ZAR"}
        if len(long) == 3 and long.isalpha() and short in current and not others and not former:
            codes[short] = codes[long] = long
    return codes


@cache
def _countries_by_zone() -> dict[str, str]:
    lines = files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8").splitlines()
    rows = (line.split("\t") for line in lines if not line.startswith("#"))
    return {row[2]: row[0] for row in rows}
