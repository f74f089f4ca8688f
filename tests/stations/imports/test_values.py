from datetime import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stations.geo import Point
from stations.imports import values
from stations.imports.hours import parse_hours, weekly, write_hours
from stations.imports.plugs import connectors
from stations.spreadsheet import csv_lines

BERLIN, BOSTON = Point(52.5, 13.4), Point(42.36, -71.06)


@pytest.mark.parametrize(
    ("cell", "kw"),
    [
        ("3,7kW", 3.7),
        ("22.000", 22),
        ("22 kva", 22),
        ("7,400 W", 7.4),
        ("22 000 W", 22),
        ("2x22 kW", 22),
        ("11; 150", 150),
        ("7,22,50", 50),
        ("400V 32A 22kW", 22),
        ("3.7-22", 22),
        ("2.2E+01", 22),
        ("0", None),
        ("", None),
    ],
)
def test_power_is_read_as_people_write_it(cell, kw):
    assert values.power(cell, pytest.fail) == kw


@pytest.mark.parametrize(("cell", "kw"), [("22000", 22), ("32A", None), ("Level 2", None), ("-7", None)])
def test_doubtful_power_is_reported(cell, kw):
    said = []
    assert values.power(cell, said.append) == kw
    assert said


@pytest.mark.parametrize(
    ("cell", "point", "names"),
    [
        ("type2;ccs2;gbt_dc", BERLIN, "ccs2 gbt_dc type2"),
        ("Type 2 Combo (IEC62196) DC", BERLIN, "ccs2"),
        ("CCS (Type 2)", BERLIN, "ccs2"),
        ("DC 50 kW Type 2 CCS", BERLIN, "ccs2"),
        ("type2 ccs2", BERLIN, "ccs2 type2"),
        ("CCS, Type 2", BERLIN, "ccs2 type2"),
        ("DC Fahrzeugkupplung Typ Combo 2 (CCS)", BERLIN, "ccs2"),
        ("T2-Combo2-CHAdeMO", BERLIN, "ccs2 chademo type2"),
        ("E/F-T2", BERLIN, "domestic type2"),
        ("GB/T AC", BERLIN, "gbt_ac"),
        ("J1772 / CCS", BOSTON, "ccs1 type1"),
        ("Tesla", BOSTON, "nacs"),
        ("Tesla", BERLIN, "type2"),
        ("IEC_62196_T1_COMBO", BOSTON, "ccs1"),
    ],
)
def test_connectors_are_known_by_their_many_names(cell, point, names):
    assert connectors(cell, point, [].append) == tuple(names.split())


def test_an_unknown_connector_is_reported():
    said = []
    assert connectors("Type 2; pantograph", BERLIN, said.append) == ("type2",)
    assert "pantograph" in said[0]


@pytest.mark.parametrize(
    ("line", "meaning"),
    [
        ("24/7", "24/7"),
        ("24 hours daily; pay lot", "24/7"),
        ("24h/24 et 7j/7", "24/7"),
        ("Mo-Su 00:00-23:59", "24/7"),
        ("Mo-Sa 08:00-20:00; We off", "Mo,Tu,Th,Fr,Sa 08:00-20:00"),
        ("Mo-Tu 08:00-12:00,14:00-18:00,Sa 09:00-12:00", "Mo,Tu 08:00-12:00,14:00-18:00; Sa 09:00-12:00"),
        ("24/7; Su off", "Mo,Tu,We,Th,Fr,Sa 00:00-24:00"),
        ("24/7; Su 10:00-12:00", "Mo,Tu,We,Th,Fr,Sa 00:00-24:00; Su 10:00-12:00"),
        ("Sa-Mo 22:00-06:00", "Mo,Sa,Su 22:00-06:00"),
        ("Mon: 12:00am-7:00am, 4:00pm-12:00am", "Mo 00:00-07:00,16:00-24:00"),
        ("7:30am-12pm M-F, 9am-1pm Sat", "Mo,Tu,We,Th,Fr 07:30-12:00; Sa 09:00-13:00"),
        ("Montag 05:30-22:00, Freitag 05:30-22:00", "Mo,Fr 05:30-22:00"),
    ],
)
def test_opening_hours_that_leave_no_doubt_are_read(line, meaning):
    assert write_hours(parse_hours(line)) == meaning


@pytest.mark.parametrize(
    "line",
    [
        "Dealership hours",
        "9-5",
        "9:00-5:00",
        "Mo 08:00-25:00",
        "Mo-Fr 08:00-18:00; PH off",
        "24h/24 5j/7",
        "Mo-Fr 08:00-12:00; 14:00-18:00",
    ],
)
def test_other_opening_hours_are_not_guessed(line):
    assert parse_hours(line) is None


clocks = st.builds(time, st.integers(0, 23), st.sampled_from([0, 30]))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 6), clocks, clocks), max_size=8))
def test_written_hours_read_back_the_same(spans):
    assert parse_hours(write_hours(weekly(spans))) == weekly(spans)


def test_a_spreadsheet_gets_no_formula_and_keeps_its_numbers():
    lines = list(csv_lines([["=1+1", " @x", "a;=b", -71.1], ["-2", "\t=1", "fine", 3]]))
    assert lines == ['\ufeff"\'=1+1","\' @x","a;=b",-71.1\r\n', '"\'-2","\'\t=1","fine",3\r\n']
