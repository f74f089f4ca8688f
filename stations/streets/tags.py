"""What OpenStreetMap's tags say about driving on a way."""

import re
from collections.abc import Hashable, Mapping, Sequence

from stations.streets.assembly import Street, Way
from stations.streets.network import ROAD_CLASSES

ATTRIBUTION = "© OpenStreetMap contributors, ODbL"
MAX_NAME = 120

CLASSES = {
    **{name: name for name in ROAD_CLASSES},
    **{f"{name}_link": name for name in ROAD_CLASSES[:5]},
    "unclassified": "residential",
    "road": "residential",
    "living_street": "service",
}
# The most specific key that is present decides.
ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
ONE_WAY_KEYS = ("oneway:motor_vehicle", "oneway")
CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military", "psv", "bus", "delivery"}
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
SPEED = re.compile(r"(\d{1,3}(?:\.\d+)?)\s*(mph)?")


def street_from(tags: Mapping[str, str]) -> Street | None:
    """None where a car may not drive, or only at hours that we do not know."""
    highway = _value(tags, "highway")
    one_way = _value(tags, *ONE_WAY_KEYS)
    access = _value(tags, *ACCESS_KEYS)
    if (
        highway not in CLASSES
        or set(access.split(";")) <= CLOSED
        or _value(tags, "area") == "yes"
        or _value(tags, "service") in ("emergency_access", "drive-through")
        or one_way == "reversible"
    ):
        return None
    implied = highway == "motorway" or _value(tags, "junction") in ("roundabout", "circular")
    name = UNPRINTABLE.sub("", " ".join((tags.get("name") or tags.get("ref", "")).split()))
    return Street(
        CLASSES[highway],
        name[:MAX_NAME],
        one_way in ("yes", "true", "1", "-1", "reverse") or (implied and not one_way),
        _limit_kmh(_value(tags, "maxspeed")),
    )


def way_from(nodes: Sequence[Hashable], tags: Mapping[str, str]) -> Way | None:
    street = street_from(tags)
    return street and Way(nodes[::-1] if _value(tags, *ONE_WAY_KEYS) in ("-1", "reverse") else nodes, street)


def _value(tags: Mapping[str, str], *keys: str) -> str:
    return next((tags[key].strip().lower() for key in keys if tags.get(key)), "")


def _limit_kmh(text: str) -> float | None:
    """The mean of the speeds in values such as `50`, `20 mph`, `30;50` and `DE:zone30`."""
    speeds = [float(number) * (1.609344 if mph else 1) for number, mph in SPEED.findall(text[:100])]
    speeds = [speed for speed in speeds if 5 <= speed <= 160]
    return sum(speeds) / len(speeds) if speeds else None
