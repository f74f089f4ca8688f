"""France's IRVE schema, versions 1 and 2: a row per charge point."""

from stations.imports import values
from stations.imports.formats.common import POSITION, apply_common, pad_postcode
from stations.imports.plugs import Plug, bay_with, connectors
from stations.imports.records import NOT_FOR_CARS, Record
from stations.imports.rows import Format, Row

SOCKETS = {
    "prisetypeef": "domestic",
    "prisetype2": "type2",
    "prisetypecomboccs": "ccs2",
    "prisetypechademo": "chademo",
}

COLUMNS = {
    **POSITION,
    "id": "idstationitinerance idstationlocal idstation",
    "point_id": "idpdcitinerance idpdclocal idpdc",
    "name": "nomstation nstation",
    "address": "adressestation adstation",
    "town": "consolidatedcommune commune|ville",
    "postcode": "consolidatedcodepostal codepostal",
    "declared": "nbrepdc",
    "kw": "puissancenominale puissmax",
    "connector": "typeprise",
    "access": "conditionacces",
    "hours": "horaires accessibilite",
    "two_wheels": "stationdeuxroues",
    "disabled": "accessibilitepmr",
}


def finish(row: Row, record: Record) -> None:
    names = {name for key, name in SOCKETS.items() if values.flag(row.cells.get(key))}
    names |= set(connectors(row.get("connector"), record.point, row.note))
    # The same id is written with and without its asterisks.
    record.id = record.id.replace("*", "")
    point_id = row.text("point_id").replace("*", "")[:80]
    bay = bay_with([Plug(tuple(sorted(names)), values.power(row.get("kw"), row.note))])._replace(
        # Some publishers give every point its station's id.
        id="" if point_id == record.id else point_id,
        accessible=values.words(row.text("disabled")).startswith("reserve pmr"),
    )
    record.bays = (bay,)
    record.is_one_point = True
    record.country = "FRA"
    if (values.number(row.get("declared")) or 1) > 1:
        row.reading.note("Each row was read as one space. The declared nbre_pdc was not used.")
    if values.flag(row.get("two_wheels")):
        record.left_out = NOT_FOR_CARS
    pad_postcode(record)
    apply_common(row, record)


FORMAT = Format(
    "irve",
    "the French IRVE list",
    "idpdc(itinerance|local)?|nbrepdc puissmax|puissancenominale n(om)?station|idstation(itinerance)?",
    COLUMNS,
    finish,
    countries=("FRA", "GLP", "MTQ", "GUF", "REU", "MYT", "NCL", "PYF", "MCO"),
)
