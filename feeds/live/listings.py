"""A feed's descriptions, read by the importer, as sites whose charge points each have a key."""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypedDict

from core.api.parsing import UNSTORABLE
from feeds.live.statuses import id_in, meaning_of, objects_in
from stations.imports import limits
from stations.imports.area import Keep
from stations.imports.formats import ocpi
from stations.imports.records import BadRow, Bay, Cells, Reading, Record
from stations.imports.row_reading import record_of
from stations.imports.rows import Layout, Row, flatten
from stations.imports.sites import Site, merge

CHANGING = ("status", "last_updated", "status_last_updated", "status_schedule")
# Country, operator, an E, and the operator's own number (ISO 15118), with or without separators.
EVSE_ID = re.compile("[A-Z]{2}[A-Z0-9]{3}E[A-Z0-9]+")
_write = json.JSONEncoder(sort_keys=True, check_circular=False).encode


class Connector(TypedDict):
    id: str
    standard: str
    tariff_ids: list[str]


class ChargePoint(NamedTuple):
    key: str
    bay: Bay
    # What the importer calls the bay, and keeps on its space.
    source_key: str
    evse_id: str
    capabilities: tuple[str, ...] = ()
    connectors: tuple[Connector, ...] = ()


@dataclass(slots=True, eq=False)
class Listing:
    site: Site
    points: list[ChargePoint]
    location_key: str = ""


class Description(NamedTuple):
    """An OCPI Location that is new or has changed. It has no listing if it has no charge point for us."""

    key: str
    country_code: str
    party_id: str
    location_id: str
    digest: str
    # As JSON, which takes a fifth of the memory.
    body: str
    listing: Listing | None


def universal_id(name: str) -> str:
    """The id as every list and feed would agree on it, or nothing if it is only some list's own."""
    plain = re.sub("[^A-Z0-9]", "", name.upper())
    return plain if EVSE_ID.fullmatch(plain) else ""


def ids_of(location: Cells) -> tuple[str, str, str]:
    """OCPI 2.1.1 gives no country and party."""
    country_code = id_in(location.get("country_code"))[:2]
    return country_code, id_in(location.get("party_id"))[:3], id_in(location.get("id"))


def key_of(*ids: str) -> str:
    return "/".join(ids).upper()


def uid_of(evse: Cells) -> str:
    return id_in(evse.get("uid") or evse.get("evse_id"))


def statuses_in(location: Cells, key: str) -> Iterator[tuple[str, str]]:
    for evse in objects_in(location.get("evses")):
        yield key_of(key, uid_of(evse)), meaning_of(evse.get("status"))


def digest_of(location: Cells) -> str:
    def lasting(item: Cells) -> Cells:
        kept = item.copy()
        for name in CHANGING:
            kept.pop(name, None)
        return kept

    evses = [
        lasting(evse)
        | {
            "connectors": [lasting(connector) for connector in objects_in(evse.get("connectors"))],
            "exists": str(evse.get("status")).upper() not in ocpi.ABSENT,
        }
        for evse in objects_in(location.get("evses"))
    ]
    return hashlib.blake2b(_write(lasting(location) | {"evses": evses}).encode(), digest_size=16).hexdigest()


@dataclass
class LocationReader:
    reading: Reading = field(default_factory=Reading)
    layout: Layout = field(default_factory=lambda: Layout(ocpi.FORMAT, {}))

    def describe(self, location: Cells, digest: str) -> Description:
        """Raises BadRow."""
        ids = ids_of(location)
        key = key_of(*ids)
        body = _write(location)
        if re.search(r"\\u0000|\\ud[89a-f]|NaN|Infinity", body):
            body = _write(_storable(location, 0))
        cells, headings = flatten(location)
        if not headings.keys() <= self.layout.headings.keys():
            self.layout.learn({name: headings[name] for name in headings if name not in self.layout.headings})
        record = record_of(Row(0, cells, self.layout, self.reading))
        listing = _listing([_watchable(record, set())], f"{key}/")
        if listing:
            evses = {key_of(key, uid_of(evse)): evse for evse in objects_in(location.get("evses"))}
            listing.points = [_with_details(p, evses[p.key]) for p in listing.points if p.key in evses]
            listing.location_key = key
        return Description(key, *ids, digest, body, listing)


def _with_details(point: ChargePoint, evse: Cells) -> ChargePoint:
    connectors: list[Connector] = [
        {
            "id": id_in(connector.get("id")),
            "standard": id_in(connector.get("standard")),
            "tariff_ids": _names(connector.get("tariff_ids") or [connector.get("tariff_id")]),
        }
        for connector in objects_in(evse.get("connectors"))
    ]
    return point._replace(
        evse_id=id_in(evse.get("evse_id") or evse.get("id")),
        capabilities=tuple(_names(evse.get("capabilities"))),
        connectors=tuple(connectors),
    )


def _names(value: object) -> list[str]:
    return [name[:50] for name in map(id_in, value[:50] if isinstance(value, list) else []) if name]


def _storable(value: object, depth: int) -> object:
    """PostgreSQL refuses some of what Python takes for JSON."""
    if depth > limits.NESTING:
        raise BadRow(f"It is nested more than {limits.NESTING} levels deep.")
    if isinstance(value, dict):
        return {_storable(name, depth): _storable(item, depth + 1) for name, item in value.items()}
    if isinstance(value, list):
        return [_storable(item, depth + 1) for item in value]
    if isinstance(value, str):
        return UNSTORABLE.sub("", value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def listings_of(reading: Reading, keep: Keep | None) -> list[Listing]:
    """Of a list of stations in DATEX II or OICP, whose statuses name a charge point by its id alone."""
    seen: set[str] = set()
    records = [_watchable(record, seen) for record in filter(keep, reading.records)]
    sites = merge((record for record in records if record.bays), reading.whole_sites)
    return [listing for site in sites if (listing := _listing(site.records, ""))]


def _watchable(record: Record, seen: set[str]) -> Record:
    """Keeps the bays that a status can name. Whether one works is for its status to say, and not the list."""
    bays = []
    for bay in () if record.left_out else record.bays:
        if bay.id and bay.id.upper() not in seen:
            seen.add(bay.id.upper())
            bays.append(bay._replace(in_service=True))
    record.bays = tuple(bays)
    return record


def _listing(records: Iterable[Record], prefix: str) -> Listing | None:
    site = Site(list(records))
    points = [
        ChargePoint(prefix + bay.id.upper(), bay, source_key, bay.id) for source_key, bay in site.bays()
    ]
    return Listing(site, points) if points else None
