"""Any list with recognisable columns, and our own export."""

import re

from stations.equipment import CURRENTS, LEVELS, SIZES
from stations.imports import nested, values
from stations.imports.formats.common import POSITION, apply_common, set_hours
from stations.imports.formats.table_plugs import plugs_of
from stations.imports.plugs import bays_for, deal, spread
from stations.imports.records import NOT_FOR_CARS, PLANNED, Bay, Record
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


# As in "2 installed, 1 reserved".
COUNT_IN_WORDS = re.compile(r"(?:[^\W\d]+: )?(\d{1,3}) (?!kw|kva)[^\W\d]{3}", re.IGNORECASE)
PRIVATE_WORDS = {"private", "privat", "prive", "privado", "privato", "privada", "private use", "not public"}
PLANNED_WORDS = {
    "planned",
    "proposed",
    "coming soon",
    "upcoming",
    "under construction",
    "geplant",
    "in planung",
}
OTHER_USES = {
    "swap",
    "battery swap",
    "battery swapping",
    "e bike",
    "ebike",
    "bike",
    "bicycle",
    "scooter",
    "moto",
}
NOT_ABOUT_ACCESS = re.compile("own|operat|fund|land|sector|betreiber|eigent|proprie|host|road|park")


def finish(row: Row, record: Record) -> None:
    stated = row.text("spaces")
    if re.fullmatch(r"\d+ ?\+ ?\d+", stated):
        row.note(
            "Of a count such as 2+4, only the first number was taken. The second is often for motorcycles."
        )
        stated = stated.partition("+")[0]
    elif worded := COUNT_IN_WORDS.match(stated):
        stated = worded[1]
    count = values.count(stated)
    if count and _counts_sockets(row):
        row.reading.note("The count is of connectors. Where several serve one bay, it is too high.")
    point_id = row.text("point_id")[:80]
    bays, record.counted = _bays(row, record, count)
    record.id = record.id or point_id
    record.serial = row.text("serial")[:80]
    record.bays = tuple(bay._replace(id=point_id) for bay in bays) if point_id else bays
    record.is_one_point = len(record.bays) == 1
    record.public = not values.flag(row.get("private"))
    apply_common(row, record)
    if (opens := row.text("opens")) and (closes := row.text("closes")) and opens != closes:
        set_hours(row, record, f"{opens}-{closes}".replace("00:00-23:59", "24/7"))
    _heed_other_columns(row, record)


def _counts_sockets(row: Row) -> bool:
    return bool(re.search("socket|connector|plug", row.layout.keys["spaces"][0]))


def _bays(row: Row, record: Record, count: int | None) -> tuple[tuple[Bay, ...], bool]:
    """The bays, and whether the row counts them."""
    for key in row.layout.keys.get("equipment", ()):
        if items := nested.objects_in(row.cells.get(key)):
            bays = nested.bays_in(key, items, record.point, row.note)
            if count and count != len(bays) and nested.OF_CONNECTORS.search(key):
                bays = deal(count, [nested.plug_of(item, record.point, row.note) for item in items])
            kw = values.power(row.get("kw"), row.note)
            return tuple(bay._replace(max_kw=bay.max_kw or kw) for bay in bays), True
    plugs = plugs_of(row, record.point, count)
    if count and _counts_sockets(row) and count == sum(plug.quantity or 0 for plug in plugs):
        return bays_for(plugs), True
    return spread(count, plugs), count is not None or all(plug.quantity for plug in plugs)


def _heed_other_columns(row: Row, record: Record) -> None:
    """A heading that we do not know must not hide that a record is private, planned or not for cars."""
    wanted = [name for name in ("access", "status", "vehicles") if name not in row.layout.keys]
    for key, cell in row.cells.items() if wanted else ():
        if not isinstance(cell, str) or len(cell) > 20 or cell[-1:].isdigit() or NOT_ABOUT_ACCESS.search(key):
            continue
        word = values.words(cell)
        column = row.layout.headings.get(key, key)
        if "access" in wanted and word in PRIVATE_WORDS:
            record.public = False
            row.note(
                f"The column {values.shown(column)} says private. If that is not its access, map access to none."
            )
        elif "status" in wanted and word in PLANNED_WORDS:
            record.left_out = PLANNED
        elif "vehicles" in wanted and word in OTHER_USES and "typ" in key:
            record.left_out = NOT_FOR_CARS


def finish_export(row: Row, record: Record) -> None:
    if kw := values.number(row.cells.get("kw")):
        row.cells["kw"] = f"{kw:f} kW"
    finish(row, record)
    # We write nothing for what is unknown, so a station called "None" or a bay labelled "-" is meant.
    record.name = values.literal(row.cells.get("name"))[:200]
    record.name_is_final = True
    label = values.literal(row.cells.get("label"))[:40]
    size = values.text(row.cells.get("maxsize"))
    accessible = bool(values.flag(row.cells.get("accessible")))
    record.bays = tuple(
        bay._replace(label=label, accessible=accessible, max_size=size if size in SIZES else bay.max_size)
        for bay in record.bays
    )
    if "current" in row.layout.headings:
        current = values.text(row.cells.get("current")).lower()
        level = values.number(row.cells.get("level"))
        record.bays = tuple(
            bay._replace(
                current=current if current in CURRENTS else "",
                level=int(level) if level and level in LEVELS else None,
            )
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
