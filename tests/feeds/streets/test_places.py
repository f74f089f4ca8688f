import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from feeds.streets import geocoder as module
from stations.geo import Point, distance_m
from stations.streets.reading import read_streets
from stations.streets.store import save_streets
from tests.factories import at, make_region, make_station
from tests.stations.streets.samples import overpass_with_places

ADDRESS = {"lat": "52.51", "lon": "13.41", "display_name": "12, Mill Lane, Old Town"}


@pytest.fixture
def names(get):
    return lambda q, **query: [place["name"] for place in get("places", q=q, **query).json()["results"]]


@pytest.fixture
def geocoder(settings):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(urlsplit(self.path))
            self.send_response(server.status)
            self.end_headers()
            self.wfile.write(server.body.encode())

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.asked, server.status, server.body = [], 200, json.dumps([ADDRESS, {"lat": "nan"}, 7])
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    settings.GEOCODER_URL = f"http://127.0.0.1:{server.server_port}/?key=k"
    yield server
    server.shutdown()
    server.server_close()


def test_case_accents_punctuation_and_word_order_do_not_matter(names):
    assert names("GROSSE str.") == ["Große Straße"]
    assert names("eglise rue") == names("l’Église") == ["Rue de l'Église"]
    assert names("%%") == names("zzz") == []


def test_a_street_is_found_at_a_point_on_it(get):
    (place,) = get("places", q="mill lane").json()["results"]
    assert place["kind"] == "street" and distance_m(Point(place["lat"], place["lon"]), at(200, 400)) < 1


def test_whole_names_come_before_their_starts_and_those_before_other_matches(names, region):
    for name in ("Windmill", "Old Mill", "Mill"):
        make_station(region, name=name)
    assert names("mill") == ["Mill", "Mill Hill", "Mill Lane", "Old Mill", "Windmill"]


def test_only_the_regions_public_stations_are_found_as_they_are_now(names, region):
    make_station(region, name="Depot private", public=False)
    make_station(region, name="Depot gone", retired=True)
    make_station(make_region(), name="Depot elsewhere")
    station = make_station(region, name="Depot")
    assert names("depot") == ["Depot"]
    station.name = "Depot Øst"
    station.save()
    assert names("depot ost") == ["Depot Øst"]


@pytest.fixture
def with_places(region, tmp_path):
    (tmp_path / "map").write_text(overpass_with_places())
    save_streets(region, read_streets(tmp_path / "map"))


FOUND_BY = {
    "Weaver Square": [
        "weaver square",
        "WEAVER SQ",
        "waever square",
        "weaver sqare",
        "weaversquare",
        "weaveq",
    ],
    "Fine Foods Market": ["Fine Foods", "fine food", "foods mill lane", "fine fods", "finefoods"],
    "Musée Hauptbahnhof": ["musee", "bahnhof", "hauptbanhoff"],
    "東京駅前": ["京駅", "eastgate"],
    "Mill Lane": ["mill ln", "mill lane"],
    "Mill Lane 12": ["12 mill lane", "mill lane 12", "12 mil lanr"],
}


def test_landmarks_shops_districts_and_addresses_are_found_despite_a_slip(names, with_places):
    for name, queries in FOUND_BY.items():
        assert {query: names(query)[:1] for query in queries} == {query: [name] for query in queries}


def test_search_leaves_out_doubles_unlisted_chargers_and_houses_without_their_number(names, with_places):
    assert names("weaver") == ["Weaver Square"]
    assert names("staff chargers") == names("13 mill lane") == []
    assert names("mill lane") == ["Mill Lane", "Fine Foods Market"]


def test_the_answer_says_when_only_streets_were_imported(get, request):
    assert get("places", q="weaver").json() == {"results": [], "streets_only": True}
    request.getfixturevalue("with_places")
    answer = get("places", q="weaver").json()
    assert not answer["streets_only"] and answer["results"][0]["kind"] == "district"


def test_the_geocoder_is_asked_only_on_request_near_the_region_and_once(names, region, geocoder):
    make_station(region)
    assert names("mill lane") == ["Mill Lane"] and not geocoder.asked
    assert (
        names("mill lane", geocode="true")
        == names("mill lane", geocode="true")
        == ["Mill Lane", "12 Mill Lane"]
    )
    (url,) = geocoder.asked
    query = parse_qs(url.query)
    assert (url.path, query["q"], query["key"]) == ("/search", ["mill lane"], ["k"])
    assert query["viewbox"] == ["13.20,52.30,13.60,52.70"]


def test_the_geocoder_is_left_alone_for_an_interval_after_each_request(names, geocoder, monkeypatch):
    monkeypatch.setattr(module, "INTERVAL_S", 600)
    names("mill lane", geocode="true")
    assert names("mill hill", geocode="true") == ["Mill Hill"] and len(geocoder.asked) == 1


@pytest.mark.parametrize(
    ("status", "body"),
    [(503, "[]"), (200, "<html>"), (200, "{}"), (200, json.dumps([ADDRESS] * 5000))],
    ids=range(4),
)
def test_local_names_still_answer_when_the_geocoder_fails(names, geocoder, status, body, caplog):
    geocoder.status, geocoder.body = status, body
    assert names("mill lane", geocode="true") == ["Mill Lane"]
    assert "no usable answer" in caplog.text


def test_without_a_geocoder_asking_for_one_changes_nothing(names, settings):
    settings.GEOCODER_URL = ""
    assert names("mill lane", geocode="true") == ["Mill Lane"]
