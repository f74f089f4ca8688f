"""Any list with recognisable columns, and our own export."""

import re

from stations.equipment import SIZES
from stations.imports import values
from stations.imports.formats.common import POSITION, apply_common
from stations.imports.plugs import Plug, connectors, deal, names_a_connector
from stations.imports.records import PLANNED, Record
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
        morada|地址 (street|strasse)(name)?|straat|rue|calle""",
    "number": "hausnummer|hausnr|huisnummer",
    "town": """city|town|ort|stadt|ville|ciudad|citta|plaats|cidade
        comm?une|municipio|municipality|gemeinde(name)? suburb(town)?""",
    "postcode": "post(al)?code|zip(code)?|plz|postleitzahl|codepostal|codigopostal|cap",
    "country": "country(code)?|land|pays|pais",
    "spaces": f"""({HOW_MANY})?{THINGS}({HOW_MANY})? (space|bay|point|port|stall|charge|charger|evse)count
        (anzahl(der)?)?(ladepunkte|(stell|lade)?plae?tze) (aantal)?(laadpunten|plaatsen)
        (nb|nbre|nombre)?(de)?(places|pdc|points?decharge|bornes)
        (num|numero)?(de)?(plazas|puntos|posti|vagas)
        capacity|capacite|kapazitae?t|capacidad count|quantity|qty|anzahl|aantal|数量
        {HOW_MANY}(charging)?stations|numinstalled {HOW_MANY}(sockets|connectors|plugs)""",
    "connector": """(ev)?(connector|plug|socket)s?(types?)? (stecker|anschluss)(typ|typen|art)?
        (types?(de)?)?(prises?|connecteurs?) (tipo(de)?)?(conector(es)?|connettor[ei])
        stekker(type)? chargertypes?|art(en)?ladepunkte""",
    "kw": """(max|maximum|rated|charging)?(kw|kilowatts?|(output|power(outputs?|level|rating)?)(in)?(kw|w)?)(max)?
        (max)?(nenn|lade|anschluss)?leistung(in)?(kw)? capacitykw
        (puissance|potencia|potenza|vermogen|moc|功率)(max|maximale|nominale)?(en)?(kw)?""",
    "access": """access(type|code)?|usage(type|access)?|betriebsart|zugang|acces|acceso|accesso|toegang
        (is)?public(access)?|o?e?ffentlich""",
    "private": "(is)?(private|privat|prive)",
    "status": """(operational|station)?status(type)?|statut|etat|estado|stato|zustand
        inservice|operational|active|inbetrieb""",
    "vehicles": "vehicles?(types?)?|fahrzeug(e|art|typ)|(type(de)?)?vehicules?",
    "hours": """(opening|open|access|operating)?(hours|times)(ofoperation)?
        o?e?ffnungszeiten|horaires?|horario|orari|openingstijden""",
}


NUMBERED_CONNECTOR = re.compile(
    r"(port|plug|socket|connector|stecker|prise)(type?)?\d(connector|plug)?(type)?"
)
POWER_IN_TEXT = re.compile(r"\d ?kw", re.IGNORECASE)
NOT_ABOUT_ACCESS = re.compile("own|operat|fund|land|sector|betreiber|eigent|proprie|host|road|park")


def finish(row: Row, record: Record) -> None:
    count = values.count(row.get("spaces"))
    if count and re.search("socket|connector|plug", row.layout.keys["spaces"][0]):
        row.reading.note("The count is of connectors. Where several serve one bay, it is too high.")
    point_id = row.text("point_id")[:80]
    bays = deal(1 if count is None else count, _plugs(row, record, count))
    record.id = record.id or point_id
    record.bays = tuple(bay._replace(id=point_id) for bay in bays) if point_id else bays
    record.counted = count is not None
    record.is_one_point = len(record.bays) == 1
    record.public = not values.flag(row.get("private"))
    apply_common(row, record)
    _heed_other_columns(row, record)


def _plugs(row: Row, record: Record, count: int | None) -> list[Plug]:
    """From one column of names, a column for each port, or a column for each kind of connector."""
    listed = row.text("connector")
    if values.number(listed) is not None:
        row.note("The connector column holds a number. If it counts spaces, map it to them.")
    kw = values.power(row.get("kw") or (listed if POWER_IN_TEXT.search(listed) else None), row.note)
    if listed or "connector" in row.layout.chosen:
        return [Plug(connectors(listed, record.point, row.note), kw)]
    ports = [
        cell for key, cell in row.cells.items() if NUMBERED_CONNECTOR.fullmatch(key) and values.text(cell)
    ]
    plugs = [
        Plug(connectors(cell, record.point, row.note), kw, 1 if len(ports) == count else None)
        for cell in ports
    ]
    for key, cell in row.cells.items():
        heading = row.layout.headings.get(key, "")
        if (
            names_a_connector(heading)
            and (amount := values.number(cell) or values.flag(cell))
            and amount >= 1
        ):
            names = connectors(heading, record.point, row.note)
            plugs.append(Plug(names, kw, None if amount is True else int(amount)))
    return plugs or [Plug((), kw)]


def describes_connectors(key: str, heading: str) -> bool:
    return bool(NUMBERED_CONNECTOR.fullmatch(key)) or names_a_connector(heading)


def _heed_other_columns(row: Row, record: Record) -> None:
    """A heading that we do not know must not hide that a record is private or planned."""
    wanted = [name for name in ("access", "status") if name not in row.layout.keys]
    for key, cell in row.cells.items() if wanted else ():
        if not isinstance(cell, str) or len(cell) > 20 or NOT_ABOUT_ACCESS.search(key):
            continue
        word = values.words(cell)
        column = row.layout.headings.get(key, key)
        if "access" in wanted and word in ("private", "privat", "prive", "privado", "privato"):
            record.public = False
            row.note(
                f"The column {values.shown(column)} says private. If that is not its access, map access to none."
            )
        elif "status" in wanted and word in ("planned", "proposed", "coming soon", "geplant", "in planung"):
            record.left_out = PLANNED


def finish_export(row: Row, record: Record) -> None:
    if kw := values.number(row.cells.get("kw")):
        row.cells["kw"] = f"{kw:f} kW"
    finish(row, record)
    # We write nothing for what is unknown, so a station called "None" or a bay labelled "-" is meant.
    record.name = values.literal(row.cells.get("name"))[:200]
    label = values.literal(row.cells.get("label"))[:40]
    size = values.text(row.cells.get("maxsize"))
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
