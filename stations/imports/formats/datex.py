"""DATEX II's energy infrastructure tables, version 3, in JSON or XML: a station per site, a space per refill point.

Profiles wrap the same facts in different elements, so each is looked for at any depth.
"""

import re
from collections.abc import Iterator

from stations.imports import values
from stations.imports.formats.common import set_hours
from stations.imports.formats.ocpi import watts_as_kw
from stations.imports.plugs import Plug, bay_with, connectors, supply_in
from stations.imports.records import Bay, Cells, Record
from stations.imports.rows import Format, Row

STATIONS = "energyInfrastructureStation"
# These have names, addresses and positions of their own.
OTHERS = {
    "operator",
    "owner",
    "helpdesk",
    "entrance",
    "exit",
    "supplementalFacility",
    "dedicatedParkingSpaces",
}
OTHERS |= {"electricEnergy", "energyProduct", "rates", "energyProvider", "mobilityServiceProvider"}
TESLA = {"teslaConnectorEurope": "type2", "teslaConnectorAmerica": "nacs", "teslaS": "tesla"}
FOR_SOME_ONLY = {"customers", "employees", "staff", "hotelGuests", "residents", "members", "students"}
# Spain's register writes the parts of an address as labelled lines.
LABELLED = re.compile(r"(Dirección|Municipio|Provincia|Comunidad Autónoma): (.*)")


def is_site(item: Cells) -> bool:
    return STATIONS in item


def simplified(site: Cells) -> Cells:
    """The site as an object with the members that `COLUMNS` names."""
    own = {key: value for key, value in site.items() if key != STATIONS}
    place = [own.get("locationReference"), site[STATIONS]]
    lines = [_text(line.get("text")) for line in _objects(next(_all(place, "address"), None), "addressLine")]
    labelled = {match[1]: match[2] for line in lines if (match := LABELLED.fullmatch(line))}
    return {
        "datex site": site.get("idG") or site.get("id") or "",
        "name": _text(site.get("name")) or _text(site.get("additionalInformation")),
        "lat": next(_all(place, "latitude"), None),
        "lon": next(_all(place, "longitude"), None),
        "address": labelled.get("Dirección") or " ".join(line for line in lines if not LABELLED.match(line)),
        "town": _text(next(_all(place, "city"), None)) or labelled.get("Municipio"),
        "postcode": _text(next(_all(place, "postcode"), None)),
        "country": _text(next(_all(place, "countryCode"), None)),
        "users": [_text(user) for user in _all(site, "applicableForUser")],
        "hours": ", ".join(_periods(own.get("operatingHours"))),
        "points": list(_objects(site[STATIONS], "refillPoint")),
    }


def _all(value: object, name: str) -> Iterator[object]:
    """Every member of this name, outermost first, and not those inside it."""
    queue = [value]
    for item in queue:
        if isinstance(item, list):
            queue += item
        elif isinstance(item, dict):
            for key, member in item.items():
                if key == name:
                    yield from member if isinstance(member, list) else [member]
                elif key not in OTHERS and isinstance(member, list | dict):
                    queue.append(member)


def _objects(value: object, name: str) -> Iterator[Cells]:
    return (item for item in _all(value, name) if isinstance(item, dict))


def _text(value: object) -> str:
    """Of a plain value, an enumeration, or the first language of a multilingual text."""
    while isinstance(value, list | dict):
        value = next(_all(value, "value"), None)
    return values.text(value)


def _periods(hours: object) -> Iterator[str]:
    for period in _objects(hours, "validPeriod"):
        days = ",".join(map(_text, _all(period, "applicableDay"))) or "daily"
        for span in _objects(period, "recurringTimePeriodOfDay"):
            yield f"{days} {_text(span.get('startTimeOfPeriod'))[:5]}-{_text(span.get('endTimeOfPeriod'))[:5]}"


def finish(row: Row, record: Record) -> None:
    points = row.cells.get("points")
    record.bays = tuple(_bay(point, row, record) for point in points) if isinstance(points, list) else ()
    users = set(row.text("users").split("; "))
    record.public = not users <= FOR_SOME_ONLY
    set_hours(row, record, row.text("hours"))


def _bay(point: object, row: Row, record: Record) -> Bay:
    supply = supply_in(_text(next(_all(point, "currentType"), None)))
    offered = max((values.number(watts) or 0 for watts in _all(point, "availableChargingPower")), default=0)
    plugs = [
        Plug(
            connectors(
                TESLA.get(kind := _text(connector.get("connectorType")), kind), record.point, row.note
            ),
            watts_as_kw(values.number(connector.get("maxPowerAtSocket")) or offered, row),
            supply=supply,
        )
        for connector in _objects(point, "connector")
    ]
    ids = (_text(found) for name in ("idG", "id") for found in _all(point, name))
    return bay_with(plugs or [Plug((), watts_as_kw(offered, row), supply=supply)])._replace(
        id=next(ids, "")[:80]
    )


NAMES = ("name", "lat", "lon", "address", "town", "postcode", "country", "users", "hours", "points")
COLUMNS = {"id": "datexsite", **{name: name for name in NAMES}}
FORMAT = Format("datex", "DATEX II", "datexsite", COLUMNS, finish, whole_sites=True)
