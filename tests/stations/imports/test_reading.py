import json
import subprocess
import sys

import pytest

from stations.imports.records import ListError, UnknownColumns
from tests.stations.imports.files import PLAIN, listed, notes, only, read, workbook

ROW = "Café Müller,52.51,13.41,2,type2,3.7\n"
CAFE = {
    "name": "Café Müller",
    "lat": 52.51,
    "lon": 13.41,
    "spaces": 2,
    "connectors": ["type2"],
    "max_kw": 3.7,
    "public": True,
}
HEADINGS = PLAIN.strip().split(",")
CELLS = ["Café Müller", 52.51, 13.41, 2, "type2", 3.7]
OBJECT = dict(zip(HEADINGS, CELLS, strict=True))
PROPERTIES = {"name": "Café Müller", "spaces": 2, "connector": ["type2"], "kw": 3.7}
POINT = {"type": "Point", "coordinates": [13.41, 52.51]}
FEATURE = {"type": "Feature", "properties": PROPERTIES, "geometry": POINT}


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850"],
)
def test_any_usual_encoding_is_read(encoding):
    assert listed((PLAIN + ROW).encode(encoding)) == [CAFE]


def test_a_guessed_encoding_is_reported_and_can_be_overruled():
    data = (PLAIN + "Стоянка,55.75,37.61,2,type2,22\n").encode("cp1251")
    assert "not UTF-8" in notes(read(data))
    assert only(data, encoding="cp1251").name == "Стоянка"


SAME_STATION = {
    "semicolons and decimal commas": "name;lat;lon;spaces;connector;kw\nCafé Müller;52,51;13,41;2;Typ 2;3,7kW",
    "wide digits": PLAIN + ROW.replace("52.51", "５２．５１"),
    "tabs": (PLAIN + ROW).replace(",", "\t"),
    "bars": (PLAIN + ROW).replace(",", "|"),
    "a stated separator": "sep=:\n" + (PLAIN + ROW).replace(",", ":"),
    "old Mac line ends": (PLAIN + ROW).replace("\n", "\r"),
    "title rows": "Chargers, by location\nLocation\n\n,,,,,\n" + PLAIN + "\n" + ROW + ",,,,,\n",
    "padding": ' Name , LAT ,Lon,spaces,connector,kw\n "Café  Müller" ,\xa052.51 , 13.41,2.0,type2,3.7,\n',
    "German": "Bezeichnung;Längengrad;Breitengrad;Anzahl Ladepunkte;Stecker;Leistung (kW)\n"
    "Café Müller;13,41;52,51;2;Typ 2;3,7",
    "French": "Nom;Latitude;Longitude;Nombre de places;Type de prise;Puissance\nCafé Müller;52.51;13.41;2;T2;3700 W",
    "Spanish": "Nombre,Latitud,Longitud,Plazas,Conector,Potencia\nCafé Müller,52.51,13.41,2,Tipo 2,3.7",
    "a sheet": workbook(
        Cover=[["Our chargers"]], List=[["Title"], [], HEADINGS, CELLS], hidden=[HEADINGS, CELLS]
    ),
    "a million empty rows": workbook(List={1: HEADINGS, 2: CELLS, 1_048_576: [" "]}),
    "a summary sheet": workbook(List=[HEADINGS, CELLS], Sums=[["lat", "lon", "count"], [52.5, 13.4, 2]]),
    "a list": [OBJECT],
    "one object": OBJECT,
    "an envelope": {"lat": 50.1, "lon": 8.7, "result": {"fields": [{"id": "name"}], "records": [OBJECT]}},
    "a search with a position of its own": {"latitude": 50.1, "longitude": 8.7, "stations": [OBJECT]},
    "pages": [{"page": 1, "data": [OBJECT]}, {"page": 2, "data": []}],
    "stations keyed by id": {"a1": OBJECT},
    "GeoJSON": {"type": "FeatureCollection", "bbox": [13, 52, 14, 53], "features": [FEATURE]},
    "ArcGIS": {"features": [{"attributes": PROPERTIES, "geometry": {"x": 13.41, "y": 52.51}}]},
    "a nested position": [{**PROPERTIES, "location": {"lat": "52.51", "lng": "13.41"}}],
}


@pytest.mark.parametrize("content", SAME_STATION.values(), ids=SAME_STATION)
def test_the_same_station_is_read_however_it_is_laid_out(content):
    reading = read(content)
    assert [record.to_json() for record in reading.records] == [CAFE]
    assert not reading.skipped


def test_sheets_with_the_same_columns_are_all_read():
    assert len(listed(workbook(North=[HEADINGS, CELLS], South=[HEADINGS, ["B", 52.4, 13.4, 1]]))) == 2


def test_json_lines_and_json_larger_than_the_window_are_read_in_full():
    rows = [{**OBJECT, "name": f"S{n}", "comment": "x" * 9000} for n in range(400)]
    names = [row["name"] for row in rows]
    for content in (
        {"meta": {}, "result": {"records": rows}, "next": None},
        "\n".join(map(json.dumps, rows)),
    ):
        assert [station["name"] for station in listed(content)] == names


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("geo_point_2d", "52.51, 13.41"),
        ("coordinates", "52,51; 13,41"),
        ("coordinates", "52,51, 13,41"),
        ("location", "(52.51 13.41)"),
        ("coordinates", "[13.41, 52.51]"),
        ("lon/lat", "13.41,52.51"),
        ("Location 1", "1 Main St\nTown (52.51, 13.41)"),
        ("WKT", "POINT (13.41 52.51)"),
        ("geom", json.dumps(POINT)),
        ("GPS", "52°30'36\"N 13°24'36\"E"),
        ("GPS", "13.41 E, 52.51 N"),
    ],
)
def test_both_coordinates_may_share_a_cell(heading, cell):
    quoted = cell.replace('"', '""')
    assert only(f'name,{heading}\nA,"{quoted}"').point == pytest.approx((52.51, 13.41))


def test_an_area_stands_at_its_middle():
    ring = [[13.40, 52.50], [13.42, 52.50], [13.42, 52.52], [13.40, 52.52], [13.40, 52.50]]
    assert only({**FEATURE, "geometry": {"type": "Polygon", "coordinates": [ring]}}).point == (52.51, 13.41)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("B,,,2,,", "no position"),
        ("B,0,0,2,,", "no position"),
        ("B,north,13.4,2,,", "not a coordinate"),
        ("B,inf,13.4,2,,", "not a coordinate"),
        ("B,52.510.123,13.4,2,,", "thousands separators"),
        ("B,5819000,392000,2,,", "projected"),
        ("B,52.5,213.4,2,,", "out of range"),
        ("B,-122.4,37.8,2,,", "swapped"),
        ("B,-71.1,42.4,2,,", "swapped"),
        ("B,13.4 E,52.5 N,2,,", "swapped"),
        ("B,52,5,13,4,2,type2,22", "decimal comma"),
        ("B,52,5,13,4,2,,", "decimal comma"),
        ("B,52.5,13.4,-1,,", "not a number of spaces"),
        ("B,52.5,13.4,2.5,,", "not a number of spaces"),
        ("B,52.5,13.4,1e9,,", "more than"),
        ('"B "x" y",52.5,13.4,2,,', "quotation mark"),
    ],
)
def test_a_bad_row_is_skipped_with_its_number_and_cause(row, cause):
    reading = read(f"{PLAIN}{ROW}\n{row}\n{ROW}")
    [skipped] = reading.skipped
    assert (skipped.row, len(reading.records)) == (4, 2)
    assert cause in skipped.reason


def test_a_swapped_row_that_lands_in_another_country_is_caught_by_its_neighbours():
    rows = "A,48.1,9.1\nB,48.2,9.2\nC,48.3,9.3\nD,9.2,48.2\n"
    [skipped] = read("name,lat,lon\n" + rows).skipped
    assert skipped.row == 5 and "swapped" in skipped.reason


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no stations"),
        (PLAIN, "no stations"),
        ("[]", "no stations"),
        (PLAIN + "A,-71.1,42.4,2,,\nB,-71.2,42.3,2,,", "swapped"),
        ("name,country,lat,lon\nA,DE,9.2,48.2", "swapped"),
        ("name,x,y\nA,392000,5819000", "projected"),
        ("name,Easting,Northing\nA,530000,180000", "projected"),
        (PLAIN + '"A,52.5,13.4,2,,\n' + ROW, "quotation mark on line 2"),
        (json.dumps([OBJECT, OBJECT], indent=1)[:-30], "cut short"),
        ("// exported today\n" + json.dumps([OBJECT]), "Remove that line"),
        ("<html></html>", "web page"),
        (b"\xd0\xcf\x11\xe0", "old Excel"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (workbook(List=[HEADINGS, CELLS])[:-200], "damaged"),
        (b"\xef\xbb\xbf" + (PLAIN + ROW).encode("cp1252"), "not valid"),
    ],
    # A workbook holds the time it was made, and every worker must collect the same names.
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(content, cause):
    with pytest.raises(ListError, match=cause):
        read(content)


def test_unknown_columns_are_listed_and_can_be_mapped():
    content = "Our list\nNimi;Leveys;Pituus;Paikat;status\nTori;60,17;24,94;4;B7\n"
    with pytest.raises(UnknownColumns) as refusal:
        read(content)
    assert refusal.value.headings == ["Nimi", "Leveys", "Pituus", "Paikat", "status"]
    columns = {"name": "nimi", "lat": "Leveys", "lon": "Pituus", "spaces": "Paikat", "status": ""}
    record = only(content, columns=columns)
    assert (record.name, record.point, record.spaces, record.bays[0].in_service) == (
        "Tori",
        (60.17, 24.94),
        4,
        True,
    )
    with pytest.raises(ListError, match="no column “Teho”"):
        read(content, columns={**columns, "kw": "Teho"})
    with pytest.raises(ListError, match="no field “colour”"):
        read(content, columns={"colour": "Nimi"})


def test_mapping_puts_swapped_columns_right():
    assert only(PLAIN + "A,-71.1,42.4,2,,", columns={"lat": "lon", "lon": "lat"}).point == (42.4, -71.1)


def test_what_a_file_does_not_give_is_null_and_what_is_assumed_is_reported():
    reading = read("lat,lon,spaces\n52.5,13.4,n/a")
    assert set(reading.records[0].to_json().values()) == {52.5, 13.4, None, True}
    assert reading.notes["No number of spaces is given; assumed one."] == [2]
    assert all(word in notes(reading) for word in ("No connector", "No power", "No name"))


@pytest.mark.parametrize(
    ("column", "word", "public", "in_service", "left_out"),
    [
        ("access", "Public", True, True, ""),
        ("access", "Staff only", False, True, ""),
        ("access", "nicht öffentlich", False, True, ""),
        ("access", "Zone 4", False, True, ""),
        ("public", "no", False, True, ""),
        ("private", "TRUE", False, True, ""),
        ("Category", "Private", False, True, ""),
        ("Owner", "Private", True, True, ""),
        ("Phase", "Planned", True, True, "planned"),
        ("status", "In Betrieb", True, True, ""),
        ("status", "Not operational", True, False, ""),
        ("status", "inactive", True, False, ""),
        ("status", "B7", True, False, ""),
        ("status", "Under construction", True, True, "planned"),
        ("status", "decommissioned", True, True, "removed"),
        ("vehicle type", "E-Bike", True, True, "not for cars"),
        ("vehicle type", "cars, bikes", True, True, ""),
    ],
)
def test_only_words_that_we_know_make_a_space_reservable(column, word, public, in_service, left_out):
    record = only(f"lat;lon;{column}\n52.5;13.4;{word}")
    assert (record.public, record.bays[0].in_service) == (public, in_service)
    assert left_out in record.left_out and bool(left_out) == bool(record.left_out)


def test_a_total_that_each_point_repeats_is_not_multiplied():
    rows = "".join(f"S1,E{n},52.5,13.4,3\n" for n in range(3))
    assert [station["spaces"] for station in listed("station_id,evse_id,lat,lon,points\n" + rows)] == [
        1,
        1,
        1,
    ]


def test_a_repeated_record_is_left_out():
    records = read("id,lat,lon,spaces\n7,52.5,13.4,4\n7,52.5,13.4,4\n").records
    assert [bool(record.left_out) for record in records] == [False, True]


def test_a_row_of_sums_is_not_a_station():
    assert [row.row for row in read("name,lat,lon\nA,12.9,7.5\nB,13,7.6\nTotal,25.9,15.1").skipped] == [4]


def test_a_log_of_visits_does_not_become_a_space_for_each():
    records = read("name,lat,lon,day\nA,52.5,13.4,Monday\nA,52.5,13.4,Friday\n").records
    assert [bool(record.left_out) for record in records] == [False, True]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Port 1: Connector Type,Port 2: Connector Type", "Type 2,CHAdeMO"),
        ("Plugs_Type2,CHAdeMO,CCS", "1,1.0,0"),
    ],
)
def test_connectors_may_have_a_column_for_each_port_or_each_kind(headings, cells):
    record = only(f"lat,lon,ports,{headings}\n52.5,13.4,2,{cells}")
    assert [bay.connectors for bay in record.bays] == [("type2",), ("chademo",)]


def test_the_reader_needs_no_django():
    code = "import sys, stations.imports.reader, stations.imports.sites; sys.exit('django' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
