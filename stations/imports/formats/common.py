"""What formats share: the headings of a position, and the words for access, status and vehicles."""

import re

from stations.imports import values
from stations.imports.hours import parse_hours
from stations.imports.records import NOT_FOR_CARS, PLANNED, REMOVED, Record
from stations.imports.rows import Row

DATUM = "(wgs(19)?84|dd|deg|degrees|decimal|4326)?"
OF = "(geo|gps|station|site|port|location|wgs84|consolidated|coord)?"
POSITION = {
    "lat": f"""{OF}(lat|latitude?|latitudine|breitengrad|breite|breedtegraad|breddegrad|ylatitude){DATUM}
        szerokosc(geograficzna)?|широта|纬度|緯度|enlem
        (point|coord|geo)?y(coord|coordinate|koordinate)?{DATUM}""",
    "lon": f"""{OF}(lon|lng|long|longitude?|longitudine|lae?nge(ngrad)?|lengtegraad|xlongitude){DATUM}
        longtitude|lengdegrad|d[lł]ugosc(geograficzna)?|долгота|经度|経度|boylam
        (point|coord|geo)?x(coord|coordinate|koordinate)?{DATUM}""",
    "position": """geometry (the)?geom|wkt|shape|geoshape geopoint(2d|borne)? coordonnees(xy|gps|geo)?
        (geo|gps)?(coordinates?|coords|koordinaten|coordenadas|coordinaten)
        lat(itude)?(lo?ng?|longitude) lo?ng?(itude)?lat(itude)?
        gps|geo|point|georeference|(new)?georeferencedcolumn (geo)?(position|location)1?""",
}

OUT_OF_SERVICE = "out of service"
# The single letters are the AFDC's codes.
STATUSES = {
    PLANNED: r"^p$|plann?(ed|ing)|propos|future|coming soon|construc|geplant|planung|im bau|projet|prevu"
    r"|gepland|previst|planifi|pending|not yet",
    REMOVED: r"remov|decommission|delet|retired|dismantl|abgebaut|stillgelegt|supprim|demonte|permanently",
    OUT_OF_SERVICE: r"^t$|^off$|out of|outoforder|\b(not|no|non|nicht|hors|ausser|fuera|fuori|buiten)\b"
    r"|unavail|indispon|(in|de)a[ck]ti|inoperat|offline|closed|broken|fault|defe[ck]t|maintenance"
    r"|wartung|gestort|ferme|panne|disused",
    "": r"^(e|ok|free)$|servi[cz]|operat|a[ck]ti[vf]|availab|open|online|live|exist|installed|working"
    r"|betrieb|disponib|ouvert|bedrijf|occupied|charging|in use|reserved|complete|commissioned",
}
PRIVATE = re.compile(
    r"priv|restri|reserv(e|iert|ado)\b|\b(not|non|nicht|no) (publi|o?e?ffentlich)|\b(only|nur|permit)\b|staff"
    r"|employee|resident|fleet|customer|kunden|client|guest|taxi|mitarbeiter|intern|delivery|semi ?publi"
)
PUBLIC = re.compile(
    r"publi|pubbli|o?e?ffentlich|openbaar|permissive|designated|destination|libre|\b(open|free|frei|all|24)\b"
    r"|unrestricted|no restriction|keine beschrankung|pay|paid|gratuit|rfid|card|badge|\bapp\b"
)
CARS = re.compile(r"\b(cars?|motorcars?|autos?|pkw|voitures?|coches?|vans?|ld|all|4 ?w\w*)\b")
OTHER_VEHICLES = re.compile(
    r"bike|bicyc|fahrr|pedelec|velo\b|fiets|bici|scooter|moto\b|motorcyc|\bbus(es)?\b|truck|lkw|hgv|boat|2 ?w"
)


def apply_common(row: Row, record: Record) -> None:
    """Access, status, vehicles and hours. A word that we do not know never makes a space reservable."""
    if (access := row.get("access")) is not None and not _is_public(values.text(access), row):
        record.public = False
    if (status := row.get("status")) is not None:
        set_status(record, status_of(values.text(status), row))
    vehicles = values.words(row.text("vehicles"))
    if OTHER_VEHICLES.search(vehicles) and not CARS.search(vehicles):
        record.left_out = NOT_FOR_CARS
    set_hours(row, record, row.text("hours"))


def _is_public(access: str, row: Row) -> bool:
    if (stated := values.flag(access)) is not None:
        return stated
    line = values.words(access)
    if PRIVATE.search(re.sub("unrestricted|no restriction", "", line)):
        return False
    if not PUBLIC.search(line) and parse_hours(access) is None:
        row.note(f"The access {values.shown(access)} is not understood, so it was taken as private.")
        return False
    return True


def status_of(status: str, row: Row) -> str:
    line = values.words(status)
    if line != "t" and (stated := values.flag(status)) is not None:
        return "" if stated else OUT_OF_SERVICE
    for meaning, pattern in STATUSES.items():
        if re.search(pattern, line):
            return meaning
    row.note(f"The status {values.shown(status)} is not understood, so it was taken as out of service.")
    return OUT_OF_SERVICE


def set_status(record: Record, status: str) -> None:
    if status == OUT_OF_SERVICE:
        record.bays = tuple(bay._replace(in_service=False) for bay in record.bays)
    elif status:
        record.left_out = status


def set_hours(row: Row, record: Record, line: str) -> None:
    if line.lower() in ("off", "closed"):
        set_status(record, OUT_OF_SERVICE)
    elif line and (hours := parse_hours(line)) is not None:
        record.hours = hours
    elif line:
        row.note("The opening hours could not be read with certainty, so it counts as always open.")


def pad_postcode(record: Record) -> None:
    """Spreadsheets drop the leading zero of a five-digit postcode."""
    if record.postcode.isdigit():
        record.postcode = record.postcode.zfill(5)
