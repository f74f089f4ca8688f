"""The Alternative Fuels Data Center's list for the US and Canada: by station, or by charging unit."""

from stations.imports import values
from stations.imports.formats.common import POSITION, apply_common, pad_postcode
from stations.imports.plugs import DC, Plug, Supply, bay_with, connectors
from stations.imports.records import BadRow, Bay, Record
from stations.imports.rows import Format, Row

UNIT_PLUGS = {"j1772": "type1", "ccs": "ccs1", "chademo": "chademo", "j3400": "nacs"}
# The connectors that each level can have.
LEVELS = {"level1": {"domestic", "type1"}, "level2": {"type1", "nacs", "domestic"}, "dc": DC | {"nacs"}}
SUPPLIES = {"level1": Supply("ac", 1), "level2": Supply("ac", 2), "dc": Supply("dc", 3)}

COLUMNS = {
    **POSITION,
    "id": "id",
    "name": "stationname stationna",
    "address": "streetaddress streetadd",
    "town": "city",
    "postcode": "zip",
    "country": "country",
    "fuel": "fueltypecode fueltype",
    "status": "statuscode statuscod",
    "access": "accesscode groupswithaccesscode groupswit",
    "restricted": "restrictedaccess",
    "hours": "accessdaystime accessday",
    "level1": "evlevel1(evsenum)?",
    "level2": "evlevel2(evsenum)?",
    "dc": "evdcfast(count|num)?",
    "connector": "evconnectortypes evconnect",
}


def finish(row: Row, record: Record) -> None:
    fuel = row.text("fuel")
    if fuel and not fuel.upper().startswith("ELEC"):
        raise BadRow(f"It sells {values.shown(fuel)}, not electricity.")
    if unit := _unit(row):
        record.bays = (unit,)
        record.is_one_point = True
    else:
        # The register's TESLA is always NACS, and its names are separated by spaces alone.
        listed = row.text("connector").upper().replace("TESLA", "NACS").replace(" ", ";")
        names = connectors(listed, record.point, row.note)
        counts = {level: values.count(row.get(level)) for level in LEVELS}
        for level, count in counts.items():
            record.bays += (bay_with([Plug(_at_level(names, level, counts), supply=SUPPLIES[level])]),) * (
                count or 0
            )
        if all(count is None for count in counts.values()):
            count = values.count(row.get("spaces"))
            record.bays = (bay_with([Plug(names)]),) * (1 if count is None else count)
            record.counted = count is not None
    record.public = not values.flag(row.get("restricted"))
    pad_postcode(record)
    apply_common(row, record)


def _at_level(names: tuple[str, ...], level: str, counts: dict[str, int | None]) -> tuple[str, ...]:
    """The file lists a station's connectors, but not which ports have them."""
    possible = set(names) & LEVELS[level]
    if level == "level1" and "domestic" in possible:
        return ("domestic",)
    if level == "level2" and counts["level1"]:
        possible = possible - {"domestic"} or possible
    if level == "level2" and counts["dc"] and not DC & set(names):
        possible = possible - {"nacs"} or possible
    return tuple(sorted(possible)) or names


def _unit(row: Row) -> Bay | None:
    plugs = [
        Plug((name,), values.power(row.cells.get(f"ev{column}poweroutputkw"), row.note))
        for column, name in UNIT_PLUGS.items()
        if values.number(row.cells.get(f"ev{column}connectorcount"))
    ]
    return bay_with(plugs) if plugs or "evj1772connectorcount" in row.cells else None


FORMAT = Format(
    "afdc",
    "the AFDC station list",
    "evlevel2(evsenum)?|evdcfast(count|num)",
    COLUMNS,
    finish,
    countries=("USA", "CAN", "PRI"),
)
