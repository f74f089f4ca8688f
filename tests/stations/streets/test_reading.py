import bz2
import csv
import gzip

import osmium
import pytest

from stations.streets import assembly, reading
from stations.streets.assembly import Street
from stations.streets.driving import StreetRoads
from stations.streets.network import StreetsError
from stations.streets.reading import read_streets
from stations.streets.tags import street_from, way_from
from tests.factories import at
from tests.stations.streets.samples import NODES, WAYS, graphml, osm_xml, overpass, overpass_with_geometry


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "streets.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_streets(path)

    return read


@pytest.fixture
def pbf(tmp_path):
    with osmium.SimpleWriter(str(tmp_path / "made.osm.pbf")) as writer:
        for number, (lat, lon) in NODES.items():
            writer.add_node(osmium.osm.mutable.Node(id=number, location=(lon, lat)))
        for number, (nodes, tags) in enumerate(WAYS, 1):
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=nodes, tags=tags))
    return (tmp_path / "made.osm.pbf").read_bytes()


def assert_is_the_block(network):
    assert network.names == ["Große Straße", "Mill Hill", "Mill Lane", "Rue de l'Église"]
    assert (network.junction_count, network.one_way.sum()) == (4, 1)
    assert network.unconnected_m == pytest.approx(90, abs=1)
    route = StreetRoads(network).route(at(0, 400), at(400, 400))
    assert route.metres == pytest.approx(1204.5, abs=1)
    assert route.seconds == pytest.approx((400 / 32.19 + 404.5 / 50 + 400 / 30) * 3.6 / 0.8, abs=0.2)


FORMS = {
    "graphml": graphml(),
    "overpass": overpass(),
    "overpass with geometry only": overpass_with_geometry(),
    "osm xml": osm_xml(),
    "gzip": gzip.compress(graphml().encode()),
    "bzip2": bz2.compress(osm_xml().encode()),
    "byte-order mark": overpass().encode("utf-8-sig"),
    "utf-16": osm_xml().encode("utf-16"),
    "declared latin-1": osm_xml().replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "blank lines first": "\r\n\r\n" + osm_xml(),
    "lists from merged ways": graphml()
    .replace(">primary<", ">['primary', 'busway']<")
    .replace(">50<", ">['40', '60']<"),
    "undirected graphml": graphml().replace('"directed"', '"undirected"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_the_same_streets_reads_alike(read, form):
    assert_is_the_block(read(FORMS[form]))


def test_pbf_reads_alike_and_is_refused_when_cut_short(read, pbf):
    assert_is_the_block(read(pbf))
    with pytest.raises(StreetsError, match="damaged or incomplete PBF"):
        read(pbf[:-20])


@pytest.mark.parametrize("ending", ["osm", "osm.pbf"])
def test_a_place_may_be_a_node_a_way_or_a_relation(read, tmp_path, ending):
    made = osmium.osm.mutable
    with osmium.SimpleWriter(str(tmp_path / f"places.{ending}")) as writer:
        for number, (lat, lon) in NODES.items():
            tags = {"shop": "bakery", "name": "Node"} if number == 3 else {}
            writer.add_node(made.Node(id=number, location=(lon, lat), tags=tags))
        for number, (nodes, tags) in enumerate(
            [*WAYS, ([1, 3], {"leisure": "park", "name": "Way"}), ([4, 2], {})], 1
        ):
            writer.add_way(made.Way(id=number, nodes=nodes, tags=tags))
        tags = {"amenity": "university", "name": "Relation"}
        writer.add_relation(made.Relation(id=1, members=[("w", number, "outer")], tags=tags))
    found = {place.name: place[3:5] for place in read((tmp_path / f"places.{ending}").read_bytes()).places}
    expected = {"Node": NODES[3], "Way": at(200, 200), "Relation": NODES[4]}
    assert found == {name: pytest.approx(point, abs=1e-5) for name, point in expected.items()}


BAD = {
    "is empty": "",
    "not one that we know": b"\x89PNG\r\n\x1a\n\x00",
    "starts with <html>": "<html><body>Too many requests</body></html>",
    "damaged or incomplete XML": osm_xml()[:-30],
    "damaged or incomplete JSON": overpass()[:-30],
    "Cannot read": gzip.compress(osm_xml().encode())[:-30],
    "not an Overpass answer": '{"type": "FeatureCollection", "features": []}',
    "Element 2 is not": '{"elements": [{"type": "count"}, {"type": "way", "nodes": [[1]]}]}',
    "did not finish": '{"elements": [], "remark": "runtime error: Query timed out"}',
    "not the positions": overpass(nodes={}),
    "no streets that a car may use": overpass(WAYS[4:5]),
    "form no circuit": overpass(WAYS[2:3]),
    "have no length": overpass(nodes=dict.fromkeys(NODES, at())),
    r"projected \(EPSG:32619\)": graphml("EPSG:32619"),
    "not latitudes and longitudes": overpass(nodes={**NODES, 2: (4_690_000, 326_000)}),
    "coordinates are not": overpass(nodes={**NODES, 2: (float("nan"), 0)}),
    "Node 2 needs a number": overpass(nodes={**NODES, 2: ("north", 0)}),
    "Node 1 needs a longitude": graphml().replace('attr.name="x"', 'attr.name="east"'),
    "not in the file": graphml().replace('<node id="3">', '<node id="33">'),
    "not a LINESTRING": graphml().replace("LINESTRING (", "LINESTRING (x"),
    "km from corner to corner": overpass(nodes={**NODES, 2: (0, 0)}),
    "180th meridian": overpass(nodes={**NODES, 2: (52, -179)}),
    "XML entities": '<!DOCTYPE osm [<!ENTITY a "aaaa">]><osm>&a;</osm>',
    "nested more than": "<osm>" + "<a>" * 100,
    "nested too deeply": "[" * 200_000,
    "Save it again as UTF-8": overpass().encode("cp1252"),
    "unknown encoding": osm_xml().replace("UTF-8", "zip"),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_is_refused_with_its_cause(read, cause):
    with pytest.raises(StreetsError, match=cause):
        read(BAD[cause])


def test_limits_hold_for_what_a_file_unpacks_to_and_for_the_network(read, monkeypatch):
    monkeypatch.setattr(reading, "MAX_BYTES", 2**20)
    with pytest.raises(StreetsError, match="over 1 MiB"):
        read(gzip.compress(b" " * 2**21))
    monkeypatch.setattr(assembly, "MAX_JUNCTIONS", 3)
    with pytest.raises(StreetsError, match="4 junctions, and the limit is 3"):
        read(osm_xml())


def test_a_way_is_cut_where_the_extract_lacks_a_node(read):
    network = read(overpass([([1, 2, 99, 3, 4], {"highway": "primary"}), ([2, 5], {"highway": "primary"})]))
    assert network.near([NODES[1], NODES[5], at(400, 200)], 1).tolist() == [True, True, False]
    assert network.unconnected_m == pytest.approx(400, abs=1)


@pytest.mark.parametrize(
    ("tags", "street"),
    [
        ({"highway": "motorway", "ref": "A 1", "maxspeed": "none"}, Street("motorway", "A 1", True)),
        ({"highway": "motorway", "oneway": "no"}, Street("motorway")),
        ({"highway": "primary_link", "junction": "roundabout"}, Street("primary", one_way=True)),
        (
            {"highway": "road", "maxspeed": "DE:zone30", "name": " A\x00\nB"},
            Street("residential", "A B", False, 30),
        ),
        ({"highway": "service", "access": "no", "motorcar": "yes", "maxspeed": "0"}, Street("service")),
        ({"highway": "service", "access": "private"}, None),
        ({"highway": "primary", "motor_vehicle": "no"}, None),
        ({"highway": "primary", "oneway": "reversible"}, None),
        ({"highway": " Primary", "oneway": "YES "}, Street("primary", one_way=True)),
        ({"highway": "cycleway"}, None),
    ],
)
def test_tags_say_whether_and_how_a_car_may_drive(tags, street):
    assert street_from(tags) == street


def test_a_way_marked_one_way_backwards_is_turned_round():
    assert way_from([1, 2, 3], {"highway": "primary", "oneway": "-1"}) == (
        [3, 2, 1],
        Street("primary", one_way=True),
    )


def test_329_afdc_records_lie_on_the_streets_of_cambridge(reference_dir):
    with open(reference_dir / "data/stations/afdc-massachusetts.csv", encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["Fuel Type Code"] == "ELEC"]
    network = read_streets(reference_dir / "data/streets/cambridge.graphml")
    assert network.near([(float(row["Latitude"]), float(row["Longitude"])) for row in rows]).sum() == 329


def test_a_real_overpass_answer_is_read(reference_dir):
    network = read_streets(reference_dir / "data/streets/boston-back-bay.overpass.json")
    assert {"Boylston Street", "Newbury Street"} <= set(network.names)
    assert network.one_way[network.name_index == network.names.index("Newbury Street")].mean() > 0.8
