"""Hubject's OICP, as Switzerland publishes it: a record per charge point."""

from stations.imports import values
from stations.imports.formats.common import set_hours
from stations.imports.nested import power_from_current
from stations.imports.plugs import Plug, bay_with, connectors, supply_in
from stations.imports.records import REMOVED, Record
from stations.imports.rows import Format, Row, members

DAYS = {"Everyday": "daily", "Workdays": "Mo-Fr", "Weekend": "Sa-Su"}

COLUMNS = {
    "lat": "geocoordinatesdecimaldegreelatitude",
    "lon": "geocoordinatesdecimaldegreelongitude",
    "position": "geocoordinatesgooglecoordinates geocoordinatesgoogle",
    "id": "chargingpoolid chargingstationid",
    "point_id": "evseid",
    "name": "chargingstationname",
    "address": "addressstreet",
    "number": "addresshousenum",
    "town": "addresscity",
    "postcode": "addresspostalcode",
    "country": "addresscountry",
    "connector": "plugsplug plugs",
    "access": "accessibility",
}


def finish(row: Row, record: Record) -> None:
    names = connectors(row.get("connector"), record.point, row.note)
    plugs = [
        Plug(
            names,
            values.power(facility.get("power"), row.note) or power_from_current(facility, row.note),
            supply=supply_in(values.text(facility.get("powertype"))),
        )
        for facility in members(row.cells.get("chargingfacilities"))
    ]
    record.bays = (bay_with(plugs or [Plug(names)])._replace(id=row.text("point_id")[:80]),)
    record.is_one_point = True
    stated = (values.text(name.get("value")) for name in members(row.cells.get("chargingstationnames")))
    record.name = record.name or next(filter(None, stated), "")[:200]
    record.address = record.address.removesuffix(" 0")
    record.public = row.text("access").lower() not in ("restricted access", "test station")
    if row.cells.get("deltatype") == "delete":
        record.left_out = REMOVED
    if not values.flag(row.cells.get("isopen24hours")):
        set_hours(row, record, _hours(row))


def _hours(row: Row) -> str:
    return ", ".join(
        f"{DAYS.get(day := values.text(times.get('on')), day)} "
        f"{values.text(period.get('begin'))}-{values.text(period.get('end'))}"
        for times in members(row.cells.get("openingtimes"))
        for period in members(times.get("period"))
    )


FORMAT = Format(
    "oicp", "OICP", r"evseid geocoordinates(google|decimaldegree)\w*", COLUMNS, finish, formerly="table"
)
