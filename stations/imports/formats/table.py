"""Any list with recognisable columns, and our own export."""

import re

from stations.equipment import SIZES
from stations.imports import values
from stations.imports.formats.common import POSITION, apply_common
from stations.imports.plugs import connectors
from stations.imports.records import Bay, Record
from stations.imports.rows import Format, Row

SITE = "(charging)?(station|site|location|standort)"
THINGS = "(ev)?(charg(e|ing))?(spaces|bays|points|ports|stalls|chargers|outlets|evses?|places|spots)"
HOW_MANY = "(total)?(number|num|no|nr|n|count|total)(of)?"

COLUMNS = {
    **POSITION,
    "id": f"{SITE}(id|code|number|no)|id{SITE} id|uid|uuid|ref|identifiant|kennung",
    "point_id": "(evse|space|bay|point|chargepoint|charger)id|idpdc",
    "name": f"""{SITE}(name|title) name|nom|nombre|nome|naam|navn|namn|nazwa|название|名称
        title|titel|bezeichnung|standortbezeichnung|denominazione|libelle|nomstation|chargername
        station|site|standort|locatie""",
    "address": """(street|full|site|station)?address(line)?1?|adresse|adres|anschrift|direccion|indirizzo
        morada|地址 street|strasse|straat|rue|calle""",
    "number": "hausnummer|hausnr|huisnummer",
    "town": "city|town|ort|stadt|ville|ciudad|citta|plaats|cidade comm?une|municipio|municipality|gemeinde",
    "postcode": "post(al)?code|zip(code)?|plz|postleitzahl|codepostal|codigopostal|cap",
    "country": "country(code)?|land|pays|pais",
    "spaces": f"""({HOW_MANY})?{THINGS}({HOW_MANY})? (space|bay|point|port|stall|charge|charger|evse)count
        (anzahl(der)?)?(ladepunkte|(stell|lade)?plae?tze) (aantal)?(laadpunten|plaatsen)
        (nb|nbre|nombre)?(de)?(places|pdc|points?decharge|bornes)
        (num|numero)?(de)?(plazas|puntos|posti|vagas)
        capacity|capacite|kapazitae?t|capacidad count|quantity|qty|anzahl|aantal|数量
        {HOW_MANY}(sockets|connectors|plugs)""",
    "connector": """(ev)?(connector|plug|socket)s?(types?)? (stecker|anschluss)(typ|typen|art)?
        (types?(de)?)?(prises?|connecteurs?) (tipo(de)?)?(conector(es)?|connettor[ei])
        stekker(type)? chargertype""",
    "kw": """(max|maximum|rated|charging)?(kw|kilowatts?|(power|output|poweroutput)(in)?(kw|w)?)(max)?
        (max)?(nenn|lade|anschluss)?leistung(in)?(kw)? capacitykw
        (puissance|potencia|potenza|vermogen|moc|功率)(max|maximale|nominale)?(en)?(kw)?""",
    "access": """access(type|code)?|usage(type)?|zugang|acces|acceso|accesso|toegang
        (is)?public(access)?|o?e?ffentlich""",
    "private": "(is)?(private|privat|prive)",
    "status": """(operational|station)?status|statut|etat|estado|stato|zustand
        inservice|operational|active|inbetrieb""",
    "vehicles": "vehicles?(types?)?|fahrzeug(e|art|typ)|(type(de)?)?vehicules?",
    "hours": "(opening|open|access)?(hours|times)|o?e?ffnungszeiten|horaires?|horario|orari|openingstijden",
}


def finish(row: Row, record: Record) -> None:
    count = values.count(row.get("spaces"))
    plugs = row.text("connector")
    if values.number(plugs) is not None:
        row.note("The connector column holds a number. If it counts spaces, map it to them.")
    # "Type 2 (22 kW)" states the power too.
    kw = row.get("kw") or (plugs if re.search(r"\d ?kw", plugs, re.IGNORECASE) else None)
    point_id = row.text("point_id")[:80]
    bay = Bay(connectors(plugs, record.point, row.note), values.power(kw, row.note), id=point_id)
    record.id = record.id or point_id
    record.bays = (bay,) * (1 if count is None else count)
    record.counted = count is not None
    record.is_one_point = len(record.bays) == 1
    record.public = not values.flag(row.get("private"))
    apply_common(row, record)


def finish_export(row: Row, record: Record) -> None:
    if kw := values.number(row.cells.get("kw")):
        row.cells["kw"] = f"{kw:f} kW"
    finish(row, record)
    # We write nothing for what is unknown, so a station called "None" or a bay labelled "-" is meant.
    record.name = values.literal(row.cells.get("name"))[:200]
    label, size = values.literal(row.cells.get("label"))[:40], values.text(row.cells.get("maxsize"))
    accessible = bool(values.flag(row.cells.get("accessible")))
    record.bays = tuple(
        bay._replace(label=label, accessible=accessible, max_size=size if size in SIZES else bay.max_size)
        for bay in record.bays
    )


FORMAT = Format("table", "a list with recognised columns", "", COLUMNS, finish)

EXPORT = Format(
    "evpark",
    "an EVPark export",
    "evparkstation evparkspace",
    {**COLUMNS, "id": "evparkstation", "point_id": "evparkspace"},
    finish_export,
    whole_sites=True,
)
