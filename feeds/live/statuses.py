"""What each format's words for a status mean, and where DATEX II and OICP write them."""

import re
from collections.abc import Iterator
from functools import lru_cache

from stations.imports.records import Cells
from stations.models import FeedStatus

WORDS = {
    FeedStatus.VACANT: "available",
    # OCPI's "blocked" is a car that is not charging, or some other obstacle.
    FeedStatus.OCCUPIED: "charging occupied blocked",
    FeedStatus.RESERVED: "reserved",
    FeedStatus.FAULTED: "inoperative outoforder outofservice outofstock faulted unavailable planned",
    FeedStatus.REMOVED: "removed",
}
MEANINGS = {word: status.value for status, words in WORDS.items() for word in words.split()}
DATEX_RECORDS = ("energyInfrastructureStationStatus", "refillPointStatus")


def meaning_of(word: object) -> str:
    """A word that we do not know never makes a space free."""
    return _meaning(word[:40]) if isinstance(word, str) else FeedStatus.UNKNOWN.value


@lru_cache(200)
def _meaning(word: str) -> str:
    return MEANINGS.get(re.sub("[^a-z]", "", word.lower()), FeedStatus.UNKNOWN.value)


def id_in(value: object) -> str:
    """An id as the importer keeps it, or nothing if the value cannot be one."""
    if isinstance(value, str):
        return value.strip()[:80] if value.isprintable() else ""
    return str(value)[:80] if type(value) is int else ""


def objects_in(value: object) -> list[Cells]:
    """XML writes a list of one as the thing itself."""
    return [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, dict)]


def is_oicp_status(item: Cells) -> bool:
    return "EVSEStatus" in item or "EvseStatus" in item


def oicp_status(item: Cells) -> tuple[str, str]:
    point = id_in(item.get("EvseID") or item.get("EvseId") or item.get("EVSEID"))
    return point, meaning_of(item.get("EVSEStatus") or item.get("EvseStatus"))


def is_datex_status(item: Cells) -> bool:
    return DATEX_RECORDS[0] in item or DATEX_RECORDS[1] in item


def datex_statuses(item: Cells) -> Iterator[tuple[str, str]]:
    """Of a site, or of one of its stations: the id and the status of each refill point."""
    for station in objects_in(item.get("energyInfrastructureStationStatus", item)):
        for wrapper in objects_in(station.get("refillPointStatus")):
            # In JSON, a member named after the kind of point holds what XML writes directly.
            for point in [wrapper] if "status" in wrapper else objects_in(list(wrapper.values())):
                reference = next(iter(objects_in(point.get("reference"))), point)
                status = point.get("status")
                word = status.get("value") if isinstance(status, dict) else status
                yield id_in(reference.get("idG") or reference.get("id")), meaning_of(word)
