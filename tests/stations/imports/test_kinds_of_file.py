"""One made-up station in each kind of file, and files that are damaged or too much."""

import gzip
import io
import json
import random
import sqlite3
import struct
import zipfile

import pyproj
import pytest
import shapefile
import xlwt

from stations.imports.hours import write_hours
from stations.imports.records import ListError
from tests.stations.imports.files import listed, only, read

FIELDS = {"name": "Café Müller", "spaces": 2, "connector": "type2", "kw": 3.7}
LAT, LON = 52.51, 13.41
EAST, NORTH = pyproj.Transformer.from_crs(4326, 25833, always_xy=True).transform(LON, LAT)
ROWS = [[*FIELDS, "lat", "lon"], [*FIELDS.values(), LAT, LON]]
CSV = "\n".join(",".join(map(str, row)) for row in ROWS)
TAGS = "".join(f"<{name}>{value}</{name}>" for name, value in FIELDS.items())


def zipped(files):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return out.getvalue()


def xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("List")
    for number, row in enumerate(ROWS):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    book.save(out := io.BytesIO())
    return out.getvalue()


def ods(rows=None):
    def cell(value):
        shown = f"><t:p>{value}" if isinstance(value, str) else f' o:value="{value}"><t:p>{value:.0f}'
        return f"<t:table-cell{shown}</t:p></t:table-cell>"

    blank = '<t:table-cell t:number-columns-repeated="16000"/>'
    rows = rows or "".join(f"<t:table-row>{''.join(map(cell, row))}{blank}</t:table-row>" for row in ROWS)
    rows += f'<t:table-row t:number-rows-repeated="1048000">{blank}</t:table-row>'
    return zipped({"mimetype": "", "content.xml": f'<d><t:table t:name="List">{rows}</t:table></d>'})


def shapes(prj=True):
    parts = {ending: io.BytesIO() for ending in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts, encoding="cp1252") as writer:
        for name in FIELDS:
            writer.field(name, "C")
        writer.point(EAST, NORTH)
        writer.record(*FIELDS.values())
    files = {f"data/a.{ending}": part.getvalue() for ending, part in parts.items()}
    return zipped(files | ({"data/a.prj": pyproj.CRS(25833).to_wkt("WKT1_ESRI")} if prj else {}))


def geopackage(kind="TABLE posts (geom, name, spaces, connector, kw)"):
    database = sqlite3.connect(":memory:")
    database.executescript(f"""
        CREATE TABLE gpkg_spatial_ref_sys (srs_id, organization, organization_coordsys_id, definition);
        CREATE TABLE gpkg_geometry_columns (table_name, column_name, srs_id);
        INSERT INTO gpkg_spatial_ref_sys VALUES (7, 'epsg', 25833, '');
        INSERT INTO gpkg_geometry_columns VALUES ('posts', 'geom', 7);
        CREATE {kind};
    """)
    point = b"GP\0\x03" + struct.pack("<i4dBIdd", 7, EAST, EAST, NORTH, NORTH, 1, 1, EAST, NORTH)
    if kind.startswith("TABLE"):
        database.execute("INSERT INTO posts VALUES (?, ?, ?, ?, ?)", [point, *FIELDS.values()])
    database.commit()
    return database.serialize()


def kml(inner):
    point = f"<Point><coordinates>{LON},{LAT},0</coordinates></Point>"
    return f"<kml><Document><Folder><Placemark>{inner}{point}</Placemark></Folder></Document></kml>"


DATA = "".join(f'<Data name="{name}"><value>{value}</value></Data>' for name, value in FIELDS.items())
HTML = "".join(f"<tr>\n<td>{name}</td>\n<td>{value}</td></tr>" for name, value in FIELDS.items())
GML = f'<g><gml:Point srsName="urn:ogc:def:crs:EPSG::4258"><gml:pos>{LAT} {LON}</gml:pos></gml:Point></g>'
LOCATION = {"name": "Location 1", "subColumnTypes": ["human_address", "latitude", "longitude"]}
FILES = {
    "xls": xls(),
    "ods": ods(),
    "zipped shapefile": shapes(),
    "GeoPackage": geopackage(),
    "KML": kml(f"<ExtendedData>{DATA}</ExtendedData>"),
    "KMZ": zipped({"doc.kml": kml(f"<description><![CDATA[<table>{HTML}</table>]]></description>")}),
    "zipped CSV": zipped({"__MACOSX/._a.csv": "\0", "a.csv": CSV, "licence.txt": "Free"}),
    "gzip": gzip.compress(CSV.encode(), mtime=0),
    "XML": f'<?xml version="1.0" encoding="ISO-8859-1"?><a><b>{TAGS}<lat>{LAT}</lat><lon>{LON}</lon></b></a>'.encode(
        "latin1"
    ),
    "GML": f"<a><member><post>{TAGS}{GML}</post></member></a>",
    "projected GeoJSON": {
        "features": [{"properties": FIELDS, "geometry": {"type": "Point", "coordinates": [EAST, NORTH]}}],
        "crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25833"}},
    },
    "projected ArcGIS": {
        "spatialReference": {"wkid": 25833},
        "features": [{"attributes": FIELDS, "geometry": {"x": EAST, "y": NORTH}}],
    },
    "Socrata": {
        "meta": {"view": {"columns": [*({"name": name} for name in FIELDS), LOCATION]}},
        "data": [[*FIELDS.values(), ["{}", str(LAT), str(LON)]]],
    },
    "WKT with its system": [{**FIELDS, "geom": f"SRID=25833;POINT({EAST} {NORTH})"}],
}


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_of_file_gives_the_same_station(kind):
    assert listed(FILES[kind]) == listed(CSV)


def test_a_projection_that_is_not_declared_is_asked_for_and_never_guessed():
    with pytest.raises(ListError, match="projected"):
        read(shapes(prj=False))
    assert only(shapes(prj=False), crs="epsg:25833").point == (LAT, LON)
    for crs in ("EPSG:1", "+proj=utm +zone=33", "Berlin"):
        with pytest.raises(ListError, match="not a known coordinate system"):
            read(CSV, crs=crs)


@pytest.mark.parametrize("kind", [kind for kind, content in FILES.items() if isinstance(content, bytes)])
def test_a_damaged_file_is_read_or_refused_and_never_crashes(kind):
    chance = random.Random(1)
    for _ in range(15):
        damaged = bytearray(FILES[kind])
        for _ in range(4):
            damaged[chance.randrange(len(damaged))] = chance.randrange(256)
        try:
            json.dumps(listed(bytes(damaged)), allow_nan=False)
        except ListError as error:
            assert str(error)


FULL_ROW = '<t:table-row t:number-rows-repeated="999999999"><t:table-cell o:value="1"/></t:table-row>'
REFUSED = {
    "inside an archive": zipped({"a.kml": zipped({"doc.kml": ""})}),
    "unpacks to": gzip.compress(b" " * (40 << 20), mtime=0),
    "entities": '<!DOCTYPE a [<!ENTITY b SYSTEM "other.xml">]><kml>&b;</kml>',
    "nested": "<a>" * 100,
    "cut short": kml("")[:-10],
    "XML elements": kml("<a/>" * 100_001),
    "rows": ods(FULL_ROW),
    "cells": ods(
        FULL_ROW.replace("999999999", "99999").replace("o:value", 't:number-columns-repeated="999" o:value')
    ),
    "separate lists": {f"list {number}": [1] for number in range(10_001)},
    "not its .dbf": zipped({"a.shp": ""}),
    "no stations": geopackage(
        "VIEW posts AS WITH RECURSIVE n(geom) AS (VALUES (1) UNION ALL SELECT 1 FROM n) SELECT * FROM n"
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_is_too_much_is_refused_with_the_cause(cause):
    with pytest.raises(ListError, match=cause):
        read(REFUSED[cause])


def test_datex_in_xml_has_the_site_s_own_name_and_a_space_for_each_refill_point():
    def text(tag, value):
        return f'<f:{tag}><c:values><c:value lang="es">{value}</c:value></c:values></f:{tag}>'

    def connector(kind, watts):
        power = f"<e:maxPowerAtSocket>{watts}</e:maxPowerAtSocket>"
        return f"<e:connector><e:connectorType>{kind}</e:connectorType>{power}</e:connector>"

    lines = (
        f"<l:addressLine>{text('text', line)}</l:addressLine>"
        for line in ("Dirección: Mayor 1", "Municipio: Soria")
    )
    record = only(f"""<d:payload><e:energyInfrastructureTable><e:energyInfrastructureSite id="S1">
        <f:operator>{text("name", "Operador")}</f:operator>{text("name", "Plaza")}
        <f:locationReference><l:address>{"".join(lines)}</l:address><l:coordinatesForDisplay>
        <l:latitude>41.76</l:latitude><l:longitude>-2.46</l:longitude></l:coordinatesForDisplay></f:locationReference>
        <e:energyInfrastructureStation id="T1">
        <e:refillPoint id="P1">{connector("iec62196T2COMBO", 50000)}{connector("chademo", 50000)}</e:refillPoint>
        <e:refillPoint id="P2">{connector("domesticF", 3700)}</e:refillPoint>
        </e:energyInfrastructureStation></e:energyInfrastructureSite></e:energyInfrastructureTable></d:payload>""")
    assert (record.id, record.name, record.address, record.town) == ("S1", "Plaza", "Mayor 1", "Soria")
    assert [bay[:3] for bay in record.bays] == [(("ccs2", "chademo"), 50, "P1"), (("domestic",), 3.7, "P2")]


def test_oicp_gives_access_hours_and_current():
    record = {
        "EvseID": "CH*AAA*E1",
        "GeoCoordinates": {"Google": {"Coordinates": "46.9 7.4"}},
        "Plugs": ["Tesla Connector"],
        "ChargingFacilities": [{"Power": 11, "PowerType": "AC_3_PHASE"}],
        "Accessibility": "Restricted access",
        "OpeningTimes": [{"on": "Weekend", "Period": [{"begin": "08:00", "end": "18:00"}]}],
    }
    found = only({"EVSEData": [{"OperatorID": "CH*AAA", "EVSEDataRecord": [record]}]})
    assert (found.point, found.public, write_hours(found.hours)) == ((46.9, 7.4), False, "Sa,Su 08:00-18:00")
    assert (found.bays[0].max_kw, found.bays[0].current) == (11, "ac")
