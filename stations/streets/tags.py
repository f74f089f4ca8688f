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
CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military", "psv", "bus", "delivery"}
SPEED = re.compile(r"(\d{1,3}(?:\.\d+)?)\s*(mph)?")


def street_from(tags: Mapping[str, str]) -> Street | None:
    """None where a car may not drive, or only at hours that we do not know."""
    highway, one_way = tags.get("highway", ""), _one_way(tags)
    access = next((tags[key] for key in ACCESS_KEYS if key in tags), "yes")
    if (
        highway not in CLASSES
        or set(access.split(";")) <= CLOSED
        or tags.get("area") == "yes"
        or tags.get("service") in ("emergency_access", "drive-through")
        or one_way == "reversible"
    ):
        return None
    implied = highway == "motorway" or tags.get("junction") in ("roundabout", "circular")
    name = "".join(filter(str.isprintable, " ".join((tags.get("name") or tags.get("ref", "")).split())))
    return Street(
        CLASSES[highway],
        name[:MAX_NAME],
        one_way in ("yes", "true", "1", "-1", "reverse") or (implied and not one_way),
        _limit_kmh(tags.get("maxspeed", "")),
    )


def way_from(nodes: Sequence[Hashable], tags: Mapping[str, str]) -> Way | None:
    street = street_from(tags)
    return street and Way(nodes[::-1] if _one_way(tags) in ("-1", "reverse") else nodes, street)


def _one_way(tags: Mapping[str, str]) -> str:
    return tags.get("oneway:motor_vehicle", tags.get("oneway", "")).lower()


def _limit_kmh(text: str) -> float | None:
    """The mean of the speeds in values such as `50`, `20 mph`, `30;50` and `DE:zone30`."""
    speeds = [float(number) * (1.609344 if mph else 1) for number, mph in SPEED.findall(text[:100])]
    speeds = [speed for speed in speeds if 5 <= speed <= 160]
    return sum(speeds) / len(speeds) if speeds else None
