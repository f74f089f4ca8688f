"""What formats share: the headings of a position, and how access, status and hours are applied."""

from stations.imports import values
from stations.imports.availability import (
    ACCESS_UNKNOWN,
    CARS,
    FOR_SOME_ONLY,
    OTHER_VEHICLES,
    OUT_OF_SERVICE,
    STATUS_UNKNOWN,
    known_access,
    known_status,
)
from stations.imports.hours import parse_hours
from stations.imports.records import NOT_FOR_CARS, Record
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


def apply_common(row: Row, record: Record) -> None:
    """Access, status, vehicles and hours. A word that we do not know never makes a space reservable."""
    if (access := row.get("access")) is not None and not _is_public(values.text(access), row):
        record.public = False
    remarks = [
        row.text("hours"),
        *(values.text(row.cells.get(key)) for key in row.layout.keys.get("restriction", ())),
    ]
    if any(FOR_SOME_ONLY.search(values.words(remark)) for remark in remarks if remark):
        record.public = False
    if (status := row.get("status")) is not None:
        set_status(record, status_of(values.text(status), row))
    vehicles = values.words(row.text("vehicles"))
    if OTHER_VEHICLES.search(vehicles) and not CARS.search(vehicles):
        record.left_out = NOT_FOR_CARS
    set_hours(row, record, row.text("hours"))


def _is_public(access: str, row: Row) -> bool:
    if (public := known_access(access)) is None:
        row.note(f"The access {values.shown(access)} {ACCESS_UNKNOWN}")
    return bool(public)


def status_of(status: str, row: Row) -> str:
    if (meaning := known_status(status)) is None:
        row.note(f"The status {values.shown(status)} {STATUS_UNKNOWN}")
        return OUT_OF_SERVICE
    return meaning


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
