"""OCPI locations, versions 2.1 to 2.3: a station per Location, and a space per EVSE."""

from stations.imports import nested, values
from stations.imports.formats.common import set_hours
from stations.imports.hours import DAYS
from stations.imports.plugs import Plug, bay_with, connectors, supply_in
from stations.imports.records import NOT_FOR_CARS, PLANNED, REMOVED, Bay, Cells, Record, ignore
from stations.imports.rows import Format, Row, members

ABSENT = {"REMOVED": REMOVED, "PLANNED": PLANNED}
NOT_WORKING = {"INOPERATIVE", "OUTOFORDER"}
FOR_SOME_ONLY = {"CUSTOMERS", "EMPLOYEES", "TAXIS", "TENANTS"}

COLUMNS = {
    "lat": "coordinateslatitude",
    "lon": "coordinateslongitude",
    "id": "id",
    "name": "name",
    "address": "address",
    "town": "city",
    "postcode": "postalcode",
    "country": "country",
    "party": "partyid",
    "published": "publish",
}


def finish(row: Row, record: Record) -> None:
    if record.id:
        record.id = f"{row.text('party')[:3]}/{record.id}"
    evses = members(row.cells.get("evses"))
    all_restricted = all(FOR_SOME_ONLY & _restrictions(evse) for evse in evses)
    record.public = values.flag(row.get("published")) is not False and not (evses and all_restricted)
    bays = []
    reason = ""
    for evse in evses:
        if absent := _why_absent(evse, all_restricted):
            reason = absent
            row.note(f"An EVSE was left out. {absent}")
        else:
            bays.append(_bay(evse, row, record))
    record.bays = tuple(bays)
    record.left_out = "" if bays else reason
    if not values.flag(row.cells.get("openingtimestwentyfourseven")):
        set_hours(row, record, ", ".join(map(_period, members(row.cells.get("openingtimesregularhours")))))
    if row.cells.get("openingtimesexceptionalclosings"):
        row.note("Exceptional closings were not imported. Enter them as closures.")


def _restrictions(evse: Cells) -> set[str]:
    return set(values.text(evse.get("parkingrestrictions")).upper().split("; "))


def _why_absent(evse: Cells, all_restricted: bool) -> str:
    if absent := ABSENT.get(values.text(evse.get("status")).upper()):
        return absent
    if "MOTORCYCLES" in _restrictions(evse):
        return NOT_FOR_CARS
    return "It is not open to all." if FOR_SOME_ONLY & _restrictions(evse) and not all_restricted else ""


def _bay(evse: Cells, row: Row, record: Record) -> Bay:
    plugs = [_plug(connector, row, record) for connector in members(evse.get("connectors"))]
    return bay_with(plugs)._replace(
        id=values.text(evse.get("uid") or evse.get("evseid"))[:80],
        label=values.text(evse.get("physicalreference"))[:40],
        in_service=values.text(evse.get("status")).upper() not in NOT_WORKING,
        accessible="DISABLED" in _restrictions(evse),
    )


def _plug(connector: Cells, row: Row, record: Record) -> Plug:
    standard = values.text(connector.get("standard")).upper()
    if not standard:
        return nested.plug_of(connector, record.point, row.note)
    kw = watts_as_kw(values.number(connector.get("maxelectricpower")), row)
    return Plug(
        connectors("nacs" if standard == "TESLA_S" else standard, record.point, row.note),
        kw or nested.plug_of(connector, record.point, ignore).kw,
        supply=supply_in(values.text(connector.get("powertype"))),
    )


def watts_as_kw(watts: float | None, row: Row) -> float | None:
    """No car charges at under 1,000 W, so a smaller figure is in kW."""
    if watts and 0 < watts < 1000:
        row.reading.doubt(
            "Powers that should be in watts are a thousand times too small. They were read as kW."
        )
        return values.power(f"{watts:f} kW", row.note)
    return values.power(f"{watts:.0f} W", row.note) if watts else None


def _period(period: Cells) -> str:
    day = dict(zip("1234567", DAYS, strict=True)).get(values.text(period.get("weekday")), "?")
    return f"{day} {values.text(period.get('periodbegin'))}-{values.text(period.get('periodend'))}"


FORMAT = Format(
    "ocpi", "OCPI locations", "coordinateslatitude evses|partyid", COLUMNS, finish, whole_sites=True
)
