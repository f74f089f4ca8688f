"""A made-up city, from a local server that answers as Nominatim's and Overpass's manuals describe."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from io import StringIO
from urllib.parse import parse_qsl, urlsplit

import pytest
from django.core.management import CommandError, call_command

from evpark.management.commands import demo
from stations.cities import services
from stations.geo import Point
from stations.models import Region, Space, StreetMap
from stations.streets.store import places_for
from tests.factories import at, make_region, make_station
from tests.stations.streets.samples import overpass_with_places

pytestmark = pytest.mark.django_db


def place(osm_id, name="Millbury, Berlin, Deutschland", size=0.1, **changes):
    lat, lon = at(200, 200)
    return {
        "place_id": osm_id + 1,
        "osm_type": "relation",
        "osm_id": osm_id,
        "lat": str(lat),
        "lon": str(lon),
        "category": "boundary",
        "type": "administrative",
        "place_rank": 16,
        "importance": 0.5,
        "display_name": name,
        "boundingbox": [str(edge) for edge in (lat - size, lat + size, lon - size, lon + size)],
    } | changes


TAGS = {"amenity": "charging_station", "capacity": "2", "socket:type2": "2"}
CHARGER = {"type": "node", "id": 1, **at(0, 100)._asdict(), "tags": TAGS}


@pytest.fixture
def osm(settings, tmp_path, monkeypatch):
    """`answers` has, for each kind of request, the bodies or statuses to give in turn. The last repeats."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            self.answer(url.path.strip("/"), dict(parse_qsl(url.query)))

        def do_POST(self):
            assert self.path == "/api/interpreter"
            fields = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
            self.answer("stations" if "charging_station" in fields["data"] else "map", fields)

        def answer(self, kind, fields):
            server.asked.append((kind, fields, self.headers["User-Agent"], time.monotonic()))
            answers = server.answers[kind]
            answer = answers.pop(0) if answers[1:] else answers[0]
            self.send_response(answer if isinstance(answer, int) else 200)
            self.end_headers()
            self.wfile.write((answer if isinstance(answer, str) else json.dumps(answer)).encode())

        def log_message(self, *args):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.asked = []
    server.answers = {
        "search": [[place(7)]],
        "stations": [{"elements": [CHARGER]}],
        "map": [overpass_with_places()],
    }
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    settings.GEOCODER_URL = settings.OVERPASS_URL = f"http://127.0.0.1:{server.server_port}"
    settings.DATA_DIR = tmp_path
    monkeypatch.setattr(services, "INTERVAL_S", 0)
    monkeypatch.setattr(services, "PAUSES_S", (0, 0))
    yield server
    server.shutdown()
    server.server_close()


def import_city(*arguments):
    call_command("import_city", *arguments, stdout=(out := StringIO()), stderr=out)
    return out.getvalue()


def kinds(osm):
    return [kind for kind, *_ in osm.asked]


def test_a_city_gets_its_stations_streets_places_and_customs(osm):
    said = import_city("Millbury")
    region = Region.objects.get()
    assert (region.name, region.timezone, region.currency, region.units) == (
        "Millbury",
        "Europe/Berlin",
        "EUR",
        "metric",
    )
    assert [space.connectors for space in Space.objects.all()] == [["type2"]] * 2
    assert places_for(region).find(["weaver"], forgiving=False)
    assert "Fetching its streets" in said and "OpenStreetMap contributors" in said
    assert "rel(7);map_to_area" in osm.asked[1][1]["data"]


def test_the_services_are_asked_by_name_at_intervals_and_once(osm, monkeypatch):
    monkeypatch.setattr(services, "INTERVAL_S", 0.1)
    import_city("Millbury")
    assert "0 new" in import_city("Millbury") and kinds(osm) == ["search", "stations", "map"]
    assert all(agent.startswith("EVPark") for _, _, agent, _ in osm.asked)
    assert osm.asked[1][3] - osm.asked[0][3] > 0.08
    import_city("Millbury", "--refresh")
    assert len(osm.asked) == 6


def test_an_ambiguous_name_lists_choices_that_work(osm):
    other = place(8, "Millbury, Brandenburg, Deutschland", size=0.2)
    osm.answers |= {"search": [[place(7), other, place(9, category="highway")]], "lookup": [[other]]}
    with pytest.raises(
        CommandError, match=r"R7 +Millbury, Berlin.*\n +R8 +Millbury, Brandenburg[^\n]*\nNothing"
    ):
        import_city("Millbury")
    assert "Found Millbury, Brandenburg" in import_city("R8")
    assert osm.asked[1][1]["osm_ids"] == "R8"


def test_a_city_s_own_point_is_no_rival_and_a_point_alone_gets_a_box(osm):
    point = place(8, size=0.16, osm_type="node", category="place", type="city")
    osm.answers["search"] = [[point, place(7)], [point]]
    import_city("Millbury")
    assert "no boundary" in import_city("Millbury", "--refresh")
    assert "map_to_area" not in osm.asked[-1][1]["data"]


def test_a_busy_server_is_asked_again(osm):
    osm.answers["map"][:0] = [429, 504]
    assert "Overpass is busy" in import_city("Millbury") and StreetMap.objects.exists()


TIMED_OUT = json.loads(overpass_with_places()) | {
    "remark": 'runtime error: Query timed out in "query" at line 1.'
}
FAILURES = {
    "knows no city": ("search", []),
    "not a list of places": ("search", {}),
    "too large": ("search", [place(7, size=5)]),
    "status 403": ("search", 403),
    "is busy": ("stations", 429),
    "did not finish": ("map", TIMED_OUT),
    "cut short": ("map", overpass_with_places()[:-40]),
    "no streets": ("map", {"elements": []}),
}


@pytest.mark.parametrize("cause", FAILURES)
def test_a_failed_or_partial_answer_saves_nothing(osm, cause):
    kind, answer = FAILURES[cause]
    osm.answers[kind] = [answer]
    with pytest.raises(CommandError, match=cause):
        import_city("Millbury")
    assert not Region.objects.exists()


def test_only_what_failed_is_asked_for_again(osm):
    osm.answers["map"].insert(0, TIMED_OUT)
    with pytest.raises(CommandError):
        import_city("Millbury")
    import_city("Millbury")
    assert kinds(osm) == ["search", "stations", "map", "map"]


def test_another_city_does_not_replace_the_region_s_own(osm):
    make_station(make_region(), Point(48.4, 10))
    with pytest.raises(CommandError, match="use --region"):
        import_city("Millbury")
    assert not StreetMap.objects.exists()


def test_a_city_without_stations_still_gets_its_streets(osm):
    osm.answers["stations"] = [{"elements": []}]
    assert "no charging station" in import_city("Millbury") and StreetMap.objects.exists()


def test_the_demo_prepares_the_fetched_files(osm, monkeypatch):
    monkeypatch.setattr(demo, "launch", (plans := []).append)
    monkeypatch.setattr(demo, "allow_many_sockets", lambda: None)
    call_command("demo", "--city=Millbury", stderr=StringIO())
    options = dict(option.split("=", 1) for option in plans[0].prepare[1:])
    assert options["--city"] == "Millbury"
    assert demo.read_sources(options["--stations"], options["--streets"]).network.places
