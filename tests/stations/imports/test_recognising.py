"""Columns told by their values, doubts about the result, and advice that works. All lists are made up."""

import json
import re
import shlex
from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from stations.countries import customs_at
from stations.geo import Point
from stations.imports import reader
from stations.imports.names import readable
from stations.imports.records import ListError
from stations.imports.sites import merge
from tests.stations.imports.files import only, read


def table(headings, *rows):
    """With a position of its own for each row."""
    lines = (f"{52.5101 + n / 100:.4f};13.4101;{row}" for n, row in enumerate(rows))
    return "\n".join([f"lat;lon;{headings}", *lines])


def bays(record):
    return [("+".join(bay.connectors), bay.max_kw) for bay in record.bays]


def doubts(content, **options):
    return " ".join(doubt.message for doubt in read(content, **options).doubts)


@pytest.mark.parametrize(
    ("headings", "row", "expected"),
    [
        ("a;b", "Mennekes;22 kW", [("type2", 22)]),
        ("location_type;typ", "1;2", [("", None)]),
        ("Moc;Liczba punktów", "50;2", [("", 50)] * 2),
        ("Ladepunkte", "2 vorhanden", [("", None)] * 2),
        ("total plugs;Plugs CCS;Plugs CHAdeMO", "2;1;1", [("ccs2+chademo", None)]),
        ("permit", "Declaration for any installation with a power under 250 kVA", [("", None)]),
        ("class", "Level 2 : Medium (Over 2kW)", [("", None)]),
        ("capacity", "22 kW", [("", 22)]),
        (";Plugs CCS", "154;1", [("ccs2", None)]),
        ("Number of chargers;Number of ports", "1;2", [("", None)] * 2),
        ("Connector no;Floor;Price", "2;3;4", [("", None)]),
        ("x1", "Type-2 AC Socket 22kW (x2, 1 Occupied)", [("type2", 22)] * 2),
        ("x1", "2x Combo Typ 2 300 kW, 1x Typ 2 3,7 kW", [("ccs2", 300), ("ccs2", 300), ("type2", 3.7)]),
        ("x1", "1x CHAdeMO 50 kW, 1x CCS 50 kW, 1x Typ 2 43 kW", [("ccs2+chademo+type2", 50)]),
        ("x1", "CCS, CHAdeMO 50 kW (x2)", [("ccs2+chademo", 50)] * 2),
        (
            "plugs;DC chargers;AC chargers",
            "CCS, Type 2;1;2",
            [("ccs2", None), ("type2", None), ("type2", None)],
        ),
        ("Plug 1;Power 1;Plug 2;Power 2;spaces", "CCS;150;Type 2;22;2", [("ccs2", 150), ("type2", 22)]),
        ("Connections", "[{'Kind': 'Type 2', 'PowerKW': 11, 'Quantity': 2}]", [("type2", 11)] * 2),
    ],
)
def test_equipment_is_told_by_its_values(headings, row, expected):
    assert bays(only(table(headings, row))) == expected


@pytest.mark.parametrize(
    ("headings", "row", "current", "level"),
    [
        ("kind", "Niveau 2", "ac", 2),
        ("kind", "DC Fast", "dc", 3),
        ("Charger level", "1", "ac", 1),
        ("connector", "CHAdeMO", "dc", 3),
        ("connector;kw", "NACS;250", "dc", 3),
        ("connector", "NACS", "", None),
        ("State", "DC", "", None),
        ("kind", "Fast", "", None),
    ],
)
def test_current_and_level_are_kept_where_they_are_known(headings, row, current, level):
    [bay] = only(table(headings, row)).bays
    assert (bay.current, bay.level) == (current, level)


@pytest.mark.parametrize(
    ("headings", "row", "public"),
    [
        ("access", "tarjeta", True),
        ("access", "RFID card only", True),
        ("access", "Customers only", False),
        ("hours", "24 hours daily, for guest use only", False),
        ("hours", "24 hours daily, for Tesla use only", True),
        ("remarks", "Council vehicles only", False),
        ("notes", "Reserved for staff", False),
    ],
)
def test_a_card_is_public_and_customers_only_is_not(headings, row, public):
    assert only(table(headings, row)).public is public


def test_a_federal_state_is_not_a_status_and_one_working_point_keeps_a_station_open():
    assert only(table("estado", "SP")).bays[0].in_service
    assert only([{"lat": 52.5, "lon": 13.4, "statuses": ["INOPERATIVE", "AVAILABLE"]}]).bays[0].in_service


@pytest.mark.parametrize(
    "content",
    [
        "a,b,c\nDepot,-71.1101,42.3701",
        "name,x,y\nDepot,42.3701,-71.1101",
        'a;b\nDepot;"1 Main St\nCambridge, MA\n(42.3701, -71.1101)"',
        '{"a": "Depot", "b": "@42.3701,-71.1101"}',
        "Depot,42.3701,-71.1101",
        'a,b\nDepot,"42.3701, -71.1101"',
        "a,POS_Y,POS_X\nDepot,42.3701,-71.1101",
        'a,link\nDepot,"https://maps.example/@42.3701,-71.1101,17z"',
    ],
)
def test_a_position_is_found_under_any_heading_or_none(content):
    assert only(content).point == (42.3701, -71.1101)


def test_a_flag_for_working_and_a_column_of_vehicles_are_heeded():
    broken, bikes = read(table("is_operational;category", "False;car_charger", "True;bike_charger")).records
    assert not broken.bays[0].in_service and "not for cars" in bikes.left_out


def test_hanoi_is_in_vietnam_although_it_keeps_bangkok_s_time():
    assert customs_at(Point(21.03, 105.85)).currency == "VND"
    assert customs_at(Point(13.75, 100.5)).currency == "THB"


def spaces_kept(content):
    return [bays(record) for record in read(content).records if not record.left_out]


def test_rows_for_the_cables_of_one_charger_are_one_space():
    rows = "".join(f"{n},52.5,13.4,{plug}\n" for n, plug in enumerate(["CCS,50", "CHAdeMO,50", "Type 2,43"]))
    assert spaces_kept("id,lat,lon,plug,kw\n" + rows) == [[("ccs2+chademo+type2", 50)]]


def test_a_total_that_is_repeated_for_each_kind_of_plug_is_counted_once():
    rows = [f"S{n},52.{n},13.4,{n},{plug}" for n in (2, 3, 4) for plug in ("CCS", "CHAdeMO")]
    assert list(map(len, spaces_kept("\n".join(["name,lat,lon,points,plug", *rows])))) == [2, 3, 4]


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        (table("connector", "Schuko", "Schuko"), "only a household socket"),
        (table("kw", "22 W", "150 W", "350 W"), "a thousand times off"),
        ("lat,lon\n" + "52.5,13.4\n" * 3, "2 of 3 rows were left out as repeats"),
        (table("zz", "2", "2", "4"), "“zz” (2 · 4) was not used"),
        (table("country", "Romania"), "country is ROU, but its positions lie elsewhere (Germany)"),
        (table("status", "B7"), "“status” was not understood"),
        (table("spaces", "0", "2"), "count no spaces"),
        (table("zz", "Working", "Broken"), "may give whether it works"),
        (table("Available chargers", "2", "4"), "may give the number of spaces"),
        ("lat,lon\n9.2,48.2", "latitude and longitude are swapped"),
    ],
)
def test_a_result_that_looks_misread_is_doubted(content, doubt):
    assert doubt in doubts(content)


def test_a_plain_list_raises_no_doubt():
    assert not doubts(table("name;spaces;connector;kw;floor", "A;2;type2;22;3", "B;1;ccs2;50;3"))


def dry_run(path, *options):
    call_command("import_stations", str(path), "--dry-run", *options, stdout=(out := StringIO()))
    return out.getvalue()


@pytest.mark.parametrize(
    ("content", "country", "point"),
    [
        ("Nimi;Leveys $;Pituus'\nTori;60,17;24,94", "Finland", (60.17, 24.94)),
        ("a,b,c\nHof,9.2001,48.2001", "Germany", (48.2, 9.2)),
        ("name,lat,lon\nA,-71.1,42.4", "United States", (42.4, -71.1)),
        ("name,spot\nA,60.17 24.94", "Finland", (60.17, 24.94)),
        ("name,Easting,Northing\nA,530000,180000", "United Kingdom", (51.504, -0.128)),
        ("name,p,q\nA,2600000,1200000", "Switzerland", (46.951, 7.439)),
    ],
)
def test_the_options_in_a_refusal_work_when_pasted_back(tmp_path, content, country, point):
    (path := tmp_path / "list.csv").write_text(content)
    with pytest.raises(CommandError) as refusal:
        dry_run(path)
    offered = dict(re.findall(r"\n  (--.*)\n.*\((.*)\)", str(refusal.value)))
    results = {options: json.loads(dry_run(path, "--json", *shlex.split(options))) for options in offered}
    [station] = next(results[options] for options in offered if offered[options] == country)["stations"]
    assert (station["lat"], station["lon"]) == pytest.approx(point, abs=0.001)


def test_the_options_in_a_warning_work_when_pasted_back(tmp_path):
    (path := tmp_path / "list.csv").write_text(table("how big", "2", "2", "4"))
    [options] = re.findall(r"WARNING: .* This uses it: (.*)", dry_run(path))
    again = dry_run(path, *shlex.split(options))
    assert "with 8 spaces" in again and "WARNING" not in again


@pytest.mark.parametrize(
    ("listed", "shown"),
    [
        ("50 HAMPSHIRE 50 HAMPSHIRE", "50 Hampshire"),
        ("MIT CAMPUS BLDG 32P1", "MIT Campus Bldg 32P1"),
        ("BMW OF ST. JOHN'S 3RD ST", "BMW of St. John's 3rd St"),
        ("Walla Walla Library", "Walla Walla Library"),
        ("CITYOFCAMBRIDGE DPW", "City of Cambridge DPW"),
        ("OTO EKSPERTİZ IĞDIR", "OTO EKSPERTİZ IĞDIR"),
        ("IKEA", "IKEA"),
    ],
)
def test_names_are_made_readable(listed, shown):
    assert readable(listed) == readable(shown) == shown


def test_an_address_stands_in_for_a_name_that_is_only_a_code():
    [site] = merge(read(table("name;address", "CEA-11470;1 Main St")).records, whole_sites=False)
    assert site.name == "1 Main St"


def test_the_hard_lists_are_read_rightly(reference_dir):
    folder = reference_dir / "data/hard-lists"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        if expected.get("refuse"):
            with pytest.raises(ListError, match="longitude repeats"):
                reader.read(folder / name)
            continue
        records = reader.read(folder / name).records
        assert not any(record.left_out for record in records), name
        assert sum(len(record.bays) for record in records) == expected["spaces"], name
        assert len(records) == expected.get("records", len(records)), name
        assert sum(not record.public for record in records) == expected.get("private_records", 0), name
        for sample in expected["samples"]:
            point = pytest.approx((sample["lat"], sample["lon"]), abs=1e-5)
            found = next(record for record in records if record.point == point).to_json()
            assert found["max_kw"] == sample.get("max_kw", found["max_kw"]), name
            assert (found["connectors"] or []) == sample.get("connectors", found["connectors"] or []), name
