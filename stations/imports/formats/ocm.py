"""Open Charge Map's points of interest, in full or compact form."""

from stations.imports import values
from stations.imports.availability import OUT_OF_SERVICE
from stations.imports.formats.common import POSITION, set_status
from stations.imports.hours import parse_hours
from stations.imports.plugs import Plug, Supply, connectors, deal
from stations.imports.records import PLANNED, REMOVED, BadRow, Cells, Record
from stations.imports.rows import Format, Row, members

# A compact response has only these numbers, and no titles.
CONNECTORS: dict[float | None, str] = {
    1: "type1",
    2: "chademo",
    25: "type2",
    1036: "type2",
    26: "type3",
    36: "type3",
    27: "tesla",
    30: "tesla",
    32: "ccs1",
    33: "ccs2",
    1038: "gbt_ac",
    1039: "gbt_ac",
    1040: "gbt_dc",
    **dict.fromkeys((3, 9, 10, 11, 13, 14, 15, 22, 23, 28, 29), "domestic"),
}
STATUSES: dict[float | None, str] = {
    30: OUT_OF_SERVICE,
    100: OUT_OF_SERVICE,
    150: PLANNED,
    200: REMOVED,
    210: REMOVED,
}
PRIVATE_USES = {2, 3, 6}
FIRST_DELISTED_STATUS = 1000
SUPPLIES: dict[float | None, Supply] = {10: Supply("ac"), 20: Supply("ac"), 30: Supply("dc")}
LEVELS: dict[float | None, int] = {1: 1, 2: 2, 3: 3}

COLUMNS = {
    "lat": "addressinfolatitude",
    "lon": "addressinfolongitude",
    "position": POSITION["position"].split()[0],
    "id": "id uuid",
    "name": "addressinfotitle",
    "address": "addressinfoaddressline1",
    "town": "addressinfotown",
    "postcode": "addressinfopostcode",
    "country": "addressinfocountryisocode",
    "spaces": "numberofpoints",
    "use": "usagetypeid",
    "state": "statustypeid",
    "listing": "submissionstatus(type)?id",
    "remarks": "addressinfoaccesscomments",
}


def finish(row: Row, record: Record) -> None:
    if isinstance(row.cells.get("connections"), str):
        row.note("The connections are text in one cell, and were not read. Import the JSON instead.")
    connections = members(row.cells.get("connections"))
    states = [STATUSES.get(values.number(connection.get("statustypeid")), "") for connection in connections]
    working = [c for c, state in zip(connections, states, strict=True) if not state]
    plugs = [_plug(connection, row, record) for connection in working or connections]
    count = values.count(row.get("spaces")) or sum(plug.quantity or 1 for plug in plugs)
    if count > 10_000:
        raise BadRow(f"{count:,} is not a believable number of spaces.")
    if plugs and not values.number(row.get("spaces")):
        row.note("No number of points is given, so each working connection counts as a space.")
    record.bays = deal(count or 1, plugs)
    record.counted = bool(count)
    record.public = values.number(row.get("use")) not in PRIVATE_USES
    record.hours = parse_hours(row.text("remarks")) or ()
    if connections and not working:
        set_status(record, states[0])
    set_status(record, STATUSES.get(values.number(row.get("state")), ""))
    if (values.number(row.get("listing")) or 0) >= FIRST_DELISTED_STATUS:
        record.left_out = REMOVED


def _plug(connection: Cells, row: Row, record: Record) -> Plug:
    kind = values.number(connection.get("connectiontypeid"))
    name = (
        CONNECTORS.get(kind)
        or connection.get("connectiontypetitle")
        or (f"type number {kind:g}" if kind else "")
    )
    return Plug(
        connectors(name, record.point, row.note),
        values.power(connection.get("powerkw"), row.note),
        values.count(connection.get("quantity")) or 1,
        SUPPLIES.get(values.number(connection.get("currenttypeid")), Supply())._replace(
            level=LEVELS.get(values.number(connection.get("levelid")))
        ),
    )


FORMAT = Format("ocm", "Open Charge Map", "addressinfolatitude", COLUMNS, finish)
