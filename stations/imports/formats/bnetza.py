"""Germany's Ladesäulenregister, from the Bundesnetzagentur: a row per device, with columns for each point."""

from stations.imports import nested, values
from stations.imports.formats.common import POSITION, apply_common, pad_postcode, set_hours
from stations.imports.plugs import Plug, bay_with, connectors, supply_in
from stations.imports.records import Bay, Record
from stations.imports.rows import Format, Row, members

POINTS = range(1, 13)

# The operator is left out, because many are private people.
COLUMNS = {
    **POSITION,
    "id": "ladeeinrichtungsid",
    "name": "anzeigename(karte)?",
    "address": "strasse adresse",
    "number": "hausnummer",
    "town": "ort",
    "postcode": "postleitzahl|plz",
    "postcode_and_town": "postleitzahlort",
    "status": "status",
    "access": "informationenzumparkraum",
    "spaces": "anzahl(der)?ladepunkte",
    "kw": "nennleistungladeeinrichtung(kw)? anschlussleistung(kw)?",
    "opening": "o?e?ffnungszeiten",
    "days": "o?e?ffnungszeitenwochentage",
    "times": "o?e?ffnungszeitentageszeiten",
    **{f"connector {n}": f"steckertypen{n}" for n in POINTS},
    **{f"kw {n}": f"nennleistungstecker{n}|p{n}(kw)?" for n in POINTS},
}


def finish(row: Row, record: Record) -> None:
    bays = [
        _bay(plugs, row.get(f"kw {n}") or row.get("kw"), row, record)
        for n in POINTS
        if (plugs := row.get(f"connector {n}"))
    ]
    count = values.count(row.get("spaces"))
    record.counted = count is not None or bool(bays)
    bays = bays or [Bay(max_kw=values.power(row.get("kw"), row.note))]
    if count is not None and count > len(bays):
        row.note("It counts more points than it describes; the rest were taken to be like the last.")
        bays += bays[-1:] * (count - len(bays))
    record.bays = tuple(bays[:count])
    if both := row.text("postcode_and_town"):
        record.postcode, _, record.town = both[:100].partition(" ")
        record.postcode = record.postcode[:20]
    # A house number of 0 means that there is none.
    record.address = record.address.removesuffix(" 0")
    record.name = ", ".join(filter(None, (record.name, record.address)))[:200]
    pad_postcode(record)
    apply_common(row, record)
    days = row.text("days").split(";")
    times = row.text("times").split(";")
    if days[0] and len(days) == len(times):
        set_hours(
            row, record, ", ".join(f"{d.strip()} {t.strip()}" for d, t in zip(days, times, strict=True))
        )
    else:
        set_hours(row, record, row.text("opening"))


def _bay(plugs: object, kw: object, row: Row, record: Record) -> Bay:
    names = connectors(plugs, record.point, row.note)
    return bay_with([Plug(names, values.power(kw, row.note), supply=supply_in(values.text(plugs)))])


def finish_json(row: Row, record: Record) -> None:
    record.bays = nested.bays_in("evses", members(row.cells.get("evses")), record.point, row.note)
    record.address = record.address.removesuffix(" 0")
    apply_common(row, record)
    days = members(row.cells.get("openingdays"))
    spans = ([values.text(day.get(key)) for key in ("weekday", "openfrom", "opento")] for day in days)
    set_hours(row, record, ", ".join(f"{day} {opens}-{closes}" for day, opens, closes in spans))


JSON_COLUMNS = {
    "lat": "coordinateslatitude",
    "lon": "coordinateslongitude",
    "id": "id",
    "address": "street",
    "number": "houseno",
    "town": "city",
    "postcode": "postalcode",
    "status": "statusoperational",
    "access": "accessrestriction",
}

JSON_FORMAT = Format(
    "bnetza-json",
    "the Bundesnetzagentur's register",
    "evses maxelectricpowerstation",
    JSON_COLUMNS,
    finish_json,
    countries=("DEU",),
    whole_sites=True,
    formerly="ocpi",
)

FORMAT = Format(
    "bnetza",
    "the Bundesnetzagentur's register",
    "steckertypen1|ladeeinrichtungsid|artderladeeinricht?ung",
    COLUMNS,
    finish,
    countries=("DEU",),
)
