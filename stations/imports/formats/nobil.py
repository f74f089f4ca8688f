"""NOBIL, the register of Norway and Sweden, as JSON: a record per station, with numbered attributes."""

from stations.imports import values
from stations.imports.availability import OTHER_VEHICLES
from stations.imports.plugs import Plug, connectors, spread, supply_in
from stations.imports.records import NOT_FOR_CARS, Record
from stations.imports.rows import Format, Row

CONNECTOR = "4"
CAPACITY = "5"
VEHICLE = "17"

COLUMNS = {
    "position": "csmdposition csmdgeolocation",
    "id": "csmdinternationalid csmdid",
    "name": "csmdname",
    "address": "csmdstreet",
    "number": "csmdhousenumber",
    "town": "csmdcity",
    "postcode": "csmdzipcode",
    "country": "csmdlandcode",
    "spaces": "csmdnumberchargingpoints",
    "access": "attrst2trans",
}


def finish(row: Row, record: Record) -> None:
    listed = row.cells.get("attrconn")
    points = list(listed.values()) if isinstance(listed, dict) else listed if isinstance(listed, list) else []
    for_cars = [point for point in points if not _for_others(_attribute(point, VEHICLE))]
    plugs = [
        Plug(
            connectors(_attribute(point, CONNECTOR), record.point, row.note),
            values.power(_attribute(point, CAPACITY), row.note),
            1,
            supply_in(_attribute(point, CAPACITY).replace("VDC", " DC")),
        )
        for point in for_cars
    ]
    count = values.count(row.get("spaces"))
    record.bays = spread(count if len(for_cars) == len(points) else None, plugs)
    record.counted = count is not None or bool(plugs)
    # The others are visitors, employees, residents and those with an appointment.
    record.public = row.text("access").lower() in ("", "public")
    if points and not for_cars:
        record.left_out = NOT_FOR_CARS


def _attribute(point: object, number: str) -> str:
    attribute = point.get(number) if isinstance(point, dict) else None
    return values.text(attribute.get("trans")) if isinstance(attribute, dict) else ""


def _for_others(vehicle: str) -> bool:
    return bool(OTHER_VEHICLES.search(vehicle.lower())) and "car" not in vehicle.lower()


FORMAT = Format("nobil", "NOBIL", "csmd(position|geolocation)", COLUMNS, finish, formerly="table")
