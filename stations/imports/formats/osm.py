"""OpenStreetMap's charging stations, from Overpass or as GeoJSON."""

import re

from stations.imports import values
from stations.imports.availability import OUT_OF_SERVICE
from stations.imports.formats.common import POSITION, apply_common, set_status
from stations.imports.plugs import Plug, connectors, deal, supply_in
from stations.imports.records import NOT_FOR_CARS, PLANNED, REMOVED, BadRow, Record
from stations.imports.rows import Format, Row

SOCKETS = {
    "type1": "type1 type1cable",
    "type2": "type2 type2cable",
    "type3": "type3 type3a type3c",
    "ccs1": "type1combo",
    "ccs2": "type2combo teslasuperchargerccs",
    "ccs": "ccs",
    "chademo": "chademo",
    "nacs": "nacs",
    "tesla": "teslasupercharger tesladestination teslastandard",
    "gbt_ac": "gbac",
    "gbt_dc": "gbdc",
    "domestic": "schuko typee bs1363 domestic nema515 nema520 nema1450 sev1011t13 sev1011t23 as3112",
}
SOCKET_KEYS = {f"socket{tag}": name for name, tags in SOCKETS.items() for tag in tags.split()}
LIFECYCLE = {
    "proposed": PLANNED,
    "planned": PLANNED,
    "construction": PLANNED,
    "disused": OUT_OF_SERVICE,
    "abandoned": REMOVED,
    "removed": REMOVED,
    "was": REMOVED,
}
OTHER_VEHICLES = ("bicycle", "scooter", "motorcycle", "moped", "bus", "hgv", "truck", "boat")
CAR_PLUGS = {"type1", "type2", "ccs1", "ccs2", "chademo", "nacs", "gbt_ac", "gbt_dc"}
SWAPS_BATTERIES = re.compile("gogoro|battery swap|[換换][電电]|電池交換")
ALLOWED = ("yes", "designated", "only")

COLUMNS = {
    **POSITION,
    "id": "id osmid",
    "name": "name nameen",
    "address": "addrstreet",
    "number": "addrhousenumber",
    "town": "addrcity",
    "postcode": "addrpostcode",
    "country": "addrcountry",
    "spaces": "capacitymotorcar capacitycar capacity",
    "kw": "chargingstationoutput output maxpower",
    "access": "access",
    "hours": "openinghours",
    "cars": "motorcar car motorvehicle",
    "operator": "brand network operator",
}


def finish(row: Row, record: Record) -> None:
    tags = {key: values.text(value).lower() for key, value in row.cells.items()}
    stage = next(
        (s for s in LIFECYCLE if tags.get(f"{s}amenity") or tags.get(s) in ("yes", "charging_station")), ""
    )
    kinds = (tags.get(key, "") for key in ("amenity", f"{stage}amenity", stage))
    # A table made from a query for charging stations need not repeat the tag.
    if not any("charg" in kind for kind in kinds) and (stage or "amenity" in row.layout.headings):
        raise BadRow("It is not tagged amenity=charging_station.")
    if record.id.isdigit() and tags.get("type") in ("node", "way", "relation"):
        record.id = f"{tags['type']}/{record.id}"
    try:
        count = values.count(row.get("spaces"))
    except BadRow:
        count = None
        row.note("The capacity is not a number of spaces, and was not used.")
    plugs = _plugs(row, record, tags)
    record.bays = deal(1 if count is None else count, plugs)
    record.counted = count is not None
    record.operator = row.text("operator")[:100]
    record.public = row.text("cars") not in ("private", "customers", "permit")
    apply_common(row, record)
    set_status(record, LIFECYCLE.get(stage, ""))
    if not _for_cars(row.text("cars").lower(), tags, plugs):
        record.left_out = NOT_FOR_CARS


def _plugs(row: Row, record: Record, tags: dict[str, str]) -> list[Plug]:
    kw = values.power(row.get("kw"), row.note)
    plugs = [
        Plug(
            connectors(name, record.point, row.note),
            values.power(tags.get(f"{key}output"), row.note) or kw,
            int(stated) if stated.isdecimal() else None,
            supply_in("dc" if "supercharger" in key else ""),
        )
        for key, name in SOCKET_KEYS.items()
        if (stated := tags.get(key) or ("yes" if tags.get(f"{key}output") else "no")) not in ("no", "0")
    ]
    return plugs or [Plug((), kw)]


def _for_cars(cars: str, tags: dict[str, str], plugs: list[Plug]) -> bool:
    if cars:
        return cars != "no"
    swaps = tags.get("chargingstationbatteryswapping") or tags.get("batteryswapping")
    swaps = "yes" if SWAPS_BATTERIES.search(f"{tags.get('name')} {tags.get('brand')}") else swaps
    for_others = swaps in ALLOWED or any(tags.get(vehicle) in ALLOWED for vehicle in OTHER_VEHICLES)
    if any(tags.get(heavy) in ("designated", "only") for heavy in ("bus", "hgv")):
        return False
    return not for_others or any(CAR_PLUGS.intersection(plug.connectors) for plug in plugs)


SIGNATURE = "(disused|proposed|construction)?amenity|socket(type[12]|type2combo|chademo)output"
FORMAT = Format("osm", "OpenStreetMap", SIGNATURE, COLUMNS, finish)
