import io
import json
import random
import threading
from datetime import time

import pytest
from django.core.management import CommandError, call_command
from django.db import connection, transaction

from core.embedded.locks import wait_until
from reservations import actions
from reservations.models import Event
from stations.geo import Point
from stations.imports import exporting, saving
from stations.imports.area import within
from stations.models import Occupancy, OpeningPeriod, Region, Space, Station
from stations.regions import region_for_import
from stations.signals import stations_changed
from tests.driving import answered, car_arrives, decide, held, reserve, seen
from tests.factories import at, later, make_region, make_station
from tests.stations.imports.files import PLAIN, read
from tests.stations.imports.test_formats import evse, location

pytestmark = pytest.mark.django_db

HEADINGS = "id,name,address,lat,lon,spaces,connector,kw,access,status,hours,town\n"


def row(name, east=0, spaces=1, id="", address="", kw=22, access="", status="", hours="", town=""):
    lat, lon = at(east)
    return f"{id},{name},{address},{lat},{lon},{spaces},type2,{kw},{access},{status},{hours},{town}\n"


def load(region, *rows, **options):
    return saving.save(read(HEADINGS + "".join(rows)), region, **options)


def live(region):
    return {s.name: s.spaces.filter(retired=False).count() for s in region.stations.all()}


def everything():
    return [list(model.objects.order_by("id").values()) for model in (Station, Space, OpeningPeriod)]


@pytest.fixture
def region():
    return make_region()


def test_posts_of_one_site_merge_and_neighbours_do_not(region):
    load(
        region,
        row("Town Hall 1", 0, 2, address="1 Main St"),
        row("Town Hall 2", 60, 2, address="1 main st."),
        row("Bakery", 20),
        row("Staff", 0, access="private"),
        row("Town Hall 1", 900),
    )
    stations = sorted((s.name, s.public, s.spaces.count()) for s in region.stations.all())
    assert stations == [
        ("Bakery", True, 1),
        ("Staff", False, 1),
        ("Town Hall", True, 4),
        ("Town Hall 1", True, 1),
    ]
    assert [space.label for space in Space.objects.filter(station__name="Town Hall")] == ["1", "2", "3", "4"]


def test_private_planned_and_broken_records_are_never_offered(region):
    load(
        region, row("A", 0, access="private"), row("B", 200, status="planned"), row("C", 400, status="broken")
    )
    load(region, row("Far", 900))
    assert held(reserve(region)) == Space.objects.get(station__name="Far").pk
    assert "B" not in live(region)


@pytest.mark.parametrize("seed", range(6))
def test_after_any_update_the_stations_match_the_file_and_a_repeat_changes_nothing(region, seed):
    chance = random.Random(seed)
    for _ in range(4):
        rows = [
            row(
                chance.choice(["A", "B", "C", ""]),
                chance.choice([0, 3, 25, 90, 150, 600]),
                chance.randint(1, 3),
                id=number if seed % 2 else "",
                kw=chance.choice([11, 22]),
                access=chance.choice(["", "", "private"]),
                hours=chance.choice(["", "", "08:00-18:00"]),
            )
            for number in chance.sample(range(12), 8)
        ]
        load(region, *rows, missing="retire")
        wanted = [(r.public, bay.max_kw) for r in read(HEADINGS + "".join(rows)).records for bay in r.bays]
        assert sorted(Space.objects.filter(retired=False).values_list("station__public", "max_kw")) == sorted(
            wanted
        )
        before = everything()
        outcome = load(region, *rows)
        assert everything() == before
        assert outcome.stations_unchanged and not outcome.stations_updated


def test_an_updated_file_updates_in_place(region):
    load(region, row("Old name", 0, 2, id="a"), row("Moved", 500), row("Shrinks", 1000, 3), row("Goes", 3000))
    stations, spaces = ({row.pk for row in model.objects.all()} for model in (Station, Space))
    outcome = load(
        region,
        row("New name", 10, 3, id="a", kw=50, hours="Mo 08:00-18:00"),
        row("Moved", 800),
        row("Shrinks", 1000, 1),
    )
    assert live(region) == {"New name": 3, "Moved": 1, "Shrinks": 1, "Goes": 0}
    assert {station.pk for station in Station.objects.all()} == stations
    assert Space.objects.exclude(pk__in=spaces).count() == 1
    assert (outcome.spaces_created, outcome.spaces_updated, outcome.spaces_retired) == (1, 2, 3)
    assert Station.objects.get(name="Moved").point == at(800)
    assert OpeningPeriod.objects.get().period == ((0,), time(8), time(18))


def test_a_station_that_comes_back_gets_its_old_spaces(region):
    both = row("A"), row("B", 500, 2)
    load(region, *both)
    load(region, both[0])
    assert load(region, *both).spaces_created == 0
    assert live(region) == {"A": 1, "B": 2}


def test_local_edits_are_kept_and_reported(region):
    load(region, row("A", id="a", address="Old Road"))
    station = region.stations.get()
    Station.objects.update(name="Ours")
    Space.objects.update(max_kw=7, label="Left", in_service=False)
    Space.objects.create(station=station, label="Added by hand")
    outcome = load(region, row("B", id="a", address="New Road", kw=50))
    assert region.stations.values_list("name", "address").get() == ("Ours", "New Road")
    kept = [("Left", 7, False, False), ("Added by hand", None, True, False)]
    assert list(station.spaces.values_list("label", "max_kw", "in_service", "retired")) == kept
    assert outcome.kept_edits == ["Ours: name", "Ours, space Left: max_kw"]


def test_of_like_spaces_the_one_with_a_device_stays(region):
    load(region, row("A", spaces=3))
    Space.objects.filter(label="3").update(occupancy=Occupancy.VACANT)
    load(region, row("A", spaces=1))
    assert Space.objects.get(retired=False).label == "3"


def test_a_post_that_joins_another_site_takes_its_space_along(region):
    load(region, row("A", 0, id="a"), row("A", 10, id="b"))
    second = Space.objects.last()
    outcome = load(region, row("A", 0, id="a"), row("A", 10, id="b", access="private"))
    second.refresh_from_db()
    assert (second.station.public, second.retired, outcome.spaces_created) == (False, False, 0)


@pytest.mark.parametrize(
    "update",
    [None, {"status": "removed"}, {"status": "broken"}, {"access": "private"}, {"hours": "Su 01:00-02:00"}],
    ids=str,
)
def test_a_held_space_is_withdrawn_only_once_it_is_free(region, update):
    def state():
        fields = "retired", "in_service", "station__public", "station__hours"
        return Space.objects.values_list(*fields).get(pk=space)

    load(region, row("A", id="a"), row("Far", 5000, id="far"))
    request = reserve(region)
    space = held(request)
    rows = [row("Far", 5000, id="far"), *([row("A", id="a", **update)] if update else [])]
    assert load(region, *rows).deferred
    assert (held(request), state()) == (space, (False, True, True, None))
    actions.cancel_request(request, now=later(1))
    assert not load(region, *rows).deferred
    assert state() != (False, True, True, None)


def test_a_station_with_a_line_is_updated_and_retired_and_its_line_goes_elsewhere(
    region, django_capture_on_commit_callbacks
):
    load(region, row("A", 0, id="a"), row("B", 900, id="b"))
    for space in Space.objects.all():
        car_arrives(space)
    driver = answered(region)

    def line_after(*rows, t):
        with django_capture_on_commit_callbacks(execute=True):
            load(region, *rows)
        decide(region, t)
        return seen(driver)["waiting"]["line"]["station"]["name"]

    assert line_after(row("Arcade", 0, id="a"), row("B", 900, id="b"), t=15) == "Arcade"
    assert line_after(row("B", 900, id="b"), t=30) == "B"


@pytest.mark.django_db(transaction=True)
def test_a_hold_made_while_the_import_runs_is_seen(region):
    def import_update():
        try:
            outcomes.append(load(region, row("A", status="removed")))
        finally:
            connection.close()

    def import_waits():
        with connection.cursor() as cursor:
            cursor.execute("SELECT count(*) FROM pg_locks WHERE NOT granted")
            return cursor.fetchone()[0]

    load(region, row("A"))
    outcomes, importer = [], threading.Thread(target=import_update)
    with transaction.atomic():
        reserve(region)
        importer.start()
        assert wait_until(import_waits, 60)
    importer.join(60)
    assert outcomes[0].deferred and live(region) == {"A": 1}


def test_another_list_retires_nothing_unless_told_to(region):
    load(region, row("A"), row("B", 500), row("C", 1000))
    assert load(region, row("A"), row("D", 1500)).missing_kept == 2
    assert live(region) == {"A": 1, "B": 1, "C": 1, "D": 1}
    load(region, row("A"), row("B", 500), missing="keep")
    assert live(region)["C"] == 1
    load(region, row("A"), missing="retire")
    assert live(region) == {"A": 1, "B": 0, "C": 0, "D": 0}


def test_retiring_a_space_or_taking_it_out_of_service_leaves_history(region):
    saving.save(read(location(evse("1"), evse("2"))), region)
    saving.save(read(location(evse("1", "OUTOFORDER"), evse("2", "REMOVED"))), region)
    history = Event.objects.order_by("space").values_list("actor", "detail")
    assert list(history) == [("import", {"in_service": False}), ("import", {"retired": True})]


def test_a_station_that_the_released_version_named_in_capitals_is_renamed_in_place(region):
    load(region, row("50 HAMPSHIRE 50 HAMPSHIRE"), row("B", 500))
    station = region.stations.get(name="50 Hampshire")
    station.name = station.imported["name"] = "50 HAMPSHIRE 50 HAMPSHIRE"
    station.save()
    assert load(region, row("50 HAMPSHIRE 50 HAMPSHIRE", 60), row("B", 500)).stations_created == 0
    assert region.stations.get(pk=station.pk).name == "50 Hampshire"


def test_a_register_that_the_released_version_took_for_ocpi_keeps_its_spaces(region):
    entry = {"id": 9, "coordinates": {"latitude": 52.5, "longitude": 13.4}, "evses": [{}, {}]}
    saving.save(read([entry]), region)
    before = set(Space.objects.values_list("pk", "station"))
    point = {"connectors": [{"connector_type": "DC CHAdeMO", "max_electric_power_connector": 50}]}
    saving.save(read([entry | {"max_electric_power_station": 100, "evses": [point, point]}]), region)
    assert set(Space.objects.filter(current="dc", retired=False).values_list("pk", "station")) == before


def test_a_namesake_in_another_list_is_another_station(region):
    load(region, row("Grocer"), row("B", 500))
    assert load(region, row("Grocer", 1500), row("C", 3000)).stations_created == 2


def test_an_unreadable_row_does_not_retire_its_station(region):
    load(region, row("A"), row("A2", 300), row("B", 500), row("C", 1000, id="c"))
    load(region, row("A"), row("A2", 300), row("B", 500, spaces="two"), row("C2", 1000, spaces="two", id="c"))
    assert live(region) == {"A": 1, "A2": 1, "B": 1, "C": 1}


def test_an_area_limits_what_is_created_and_what_is_retired(region):
    rows = row("A", town="Köln"), row("B", 5000, town="Bonn"), row("C", 9000, town="Ulm")
    load(region, *rows, keep=within(towns=["koln", "BONN"]))
    assert live(region) == {"A": 1, "B": 1}
    load(region, rows[0], rows[2], keep=within((13.3, 52.4, 13.41, 52.6)), missing="retire")
    assert live(region) == {"A": 1, "B": 1}


def test_a_station_from_another_source_is_neither_doubled_nor_changed(region):
    make_station(region, at(10), spaces=2, name="By hand")
    assert load(region, row("From a file", spaces=5)).duplicates == [2]
    assert live(region) == {"By hand": 2}


def test_a_file_that_fits_the_region_only_with_its_coordinates_swapped_is_refused(region):
    make_station(region, Point(48.3, 9.1))
    with pytest.raises(ValueError, match="swapped"):
        saving.save(read("lat,lon\n9.2,48.2"), region)


def test_an_evse_that_is_replaced_does_not_hand_its_space_on(region):
    saving.save(read(location(evse("1"), evse("2"))), region)
    saving.save(read(location(evse("1"), evse("2", "REMOVED"), evse("3"))), region)
    assert list(Space.objects.values_list("retired", flat=True)) == [False, True, False]


def test_a_failure_saves_nothing_and_listeners_hear_only_of_changes(
    region, django_capture_on_commit_callbacks
):
    def fail_at_the_end(stage, share):
        if share == 1:
            raise KeyboardInterrupt

    def listen(station_ids, **_):
        heard.append(station_ids)

    heard = []
    stations_changed.connect(listen)
    with django_capture_on_commit_callbacks(execute=True):
        with pytest.raises(KeyboardInterrupt):
            load(region, row("A"), progress=fail_at_the_end)
        assert not Station.objects.exists()
        load(region, row("A"))
        load(region, row("A"))
        assert not heard
    assert heard == [[region.stations.get().pk]]


def described(region):
    station = [f"station__{name}" for name in ("name", "lat", "lon", "postcode", "country", "public")]
    space = ["label", "connectors", "max_kw", "current", "level", "max_size", "accessible", "in_service"]
    hours = [f"station__hours__{name}" for name in ("days", "starts", "ends")]
    return list(
        Space.objects.filter(station__region=region, retired=False).values_list(*station, *space, *hours)
    )


@pytest.mark.parametrize("kind", exporting.WRITERS)
def test_an_export_imports_again_here_and_elsewhere(region, kind):
    first = make_station(
        region, spaces=3, name='=HYPERLINK("x"), Süd', connectors=["ccs2", "nacs"], max_size="van"
    )
    first.hours.create(days=[0, 5], starts=time(22), ends=time(6))
    first.spaces.filter(label="2").update(label="-", in_service=False, accessible=True, max_kw=None)
    first.spaces.filter(label="1").update(current="dc", level=3)
    first.spaces.filter(label="3").update(retired=True)
    make_station(region, name="'s Gravenhof", public=False, connectors=[], max_kw=1500)
    make_station(region, name="None")
    Station.objects.update(postcode="01067", country="DEU")
    content, before = "".join(exporting.WRITERS[kind](region.stations.all())), everything()
    saving.save(read(content), region)
    assert everything() == before
    saving.save(read(content), other := make_region())
    assert described(other) == described(region)


def test_an_export_edited_in_a_spreadsheet_counts_as_an_edit_by_hand(region):
    load(region, row("A", spaces=2))
    saving.save(read("".join(exporting.as_csv(region.stations.all())).replace("22.0", "11", 1)), region)
    load(region, row("A", spaces=2, address="New Road"))
    assert list(Space.objects.values_list("max_kw", "station__address")) == [
        (11, "New Road"),
        (22, "New Road"),
    ]


def test_a_new_region_takes_the_customs_of_its_place():
    said = []
    austin = region_for_import(None, Point(30.27, -97.74), said.append)
    assert (austin.timezone, austin.currency, austin.units) == ("America/Chicago", "USD", "imperial")
    assert "America/Chicago" in said[0]
    assert region_for_import(None, at(), pytest.fail) == austin
    basel = region_for_import("basel", Point(47.55, 7.59))
    assert (basel.timezone, basel.currency, basel.units) == ("Europe/Zurich", "CHF", "metric")
    with pytest.raises(ValueError, match="basel, main"):
        region_for_import(None, at())


def run(*arguments):
    call_command(*arguments, stdout=(out := io.StringIO()))
    return out.getvalue()


@pytest.fixture
def depot(tmp_path):
    (path := tmp_path / "list.csv").write_text(PLAIN + "Depot,42.37,-71.11,2,type2,22\nNowhere,,,1,,\n")
    return path


def test_the_commands_import_and_export(depot, tmp_path):
    said = run("import_stations", depot, "--bbox=-72,42,-71,43")
    assert all(words in said for words in ("1 new", "America/New_York", "no position. (row 3)"))
    run("export_stations", str(out := tmp_path / "out.geojson"))
    assert len(json.loads(out.read_text())["features"]) == 2
    assert json.loads(run("import_stations", out, "--json"))["saved"]["stations_unchanged"] == 1
    assert run("export_stations", "--region=main").count("Depot") == 2


def test_a_dry_run_lists_the_records_and_asks_the_database_nothing(depot, django_assert_num_queries):
    with django_assert_num_queries(0):
        result = json.loads(run("import_stations", depot, "--dry-run", "--json"))
    station = {
        "name": "Depot",
        "lat": 42.37,
        "lon": -71.11,
        "spaces": 2,
        "connectors": ["type2"],
        "max_kw": 22.0,
        "public": True,
    }
    assert (result["stations"], result["skipped"]) == (
        [station],
        [{"row": 3, "reason": "It has no position."}],
    )


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--bbox=1,2,3", "four numbers"),
        ("--bbox=1,2,3,4", "chosen area"),
        ("--town=Ulm", "names no towns"),
        ("--column=lat", "FIELD=HEADING"),
        ("--column=lat=Y", "no column"),
        ("--encoding=klingon", "not an encoding"),
        ("--region=Old Town", "old-town"),
    ],
)
def test_a_bad_option_is_explained_and_creates_nothing(depot, option, cause):
    with pytest.raises(CommandError, match=cause):
        run("import_stations", depot, option)
    assert not Region.objects.exists()


def test_a_path_that_cannot_be_used_is_explained(tmp_path):
    for command in ("import_stations", "export_stations"):
        for path in (tmp_path, tmp_path / "missing/list.csv"):
            with pytest.raises(CommandError, match=r"No such file|not an ordinary file"):
                run(command, str(path))
