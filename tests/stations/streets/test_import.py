import pytest
from django.core.management import CommandError, call_command

from stations.geo import Point
from stations.models import Region, StreetMap
from stations.streets import archive
from stations.streets.roads import StraightRoads
from stations.streets.store import roads_for, save_streets, warm_up
from tests.factories import at, make_region, make_station
from tests.stations.streets.samples import WAYS, block, overpass

pytestmark = pytest.mark.django_db


@pytest.fixture
def run(tmp_path):
    def run(content, *options):
        (tmp_path / "streets").write_text(content, encoding="utf-8")
        call_command("import_streets", str(tmp_path / "streets"), *options)

    return run


def eastward_m(region):
    return round(roads_for(region).route(at(0, 400), at(400, 400)).metres, -1)


def test_the_first_import_creates_a_region_and_reports_what_it_left_out(run, capsys):
    run(overpass())
    assert eastward_m(Region.objects.get()) == 1200
    output = capsys.readouterr()
    assert "1.6 km of streets with 4 junctions" in output.out
    assert "The region “main” is new" in output.err and "Left out 0.1 km" in output.err


def test_a_running_process_follows_each_import_for_one_query(run, django_assert_num_queries):
    region = make_region(speed_mps=5, detour_factor=2)
    assert roads_for(region) == StraightRoads(5, 2)
    run(overpass())
    roads = roads_for(region)
    with django_assert_num_queries(1):
        assert roads_for(region) is roads
    run(overpass([(nodes, {**tags, "oneway": "no"}) for nodes, tags in WAYS]))
    assert eastward_m(region) == 400


def test_a_bad_file_changes_nothing(run):
    with pytest.raises(CommandError, match="incomplete JSON"):
        run(overpass()[:-5], "--region", "new")
    with pytest.raises(CommandError, match="No such file"):
        call_command("import_streets", "no-such-file.graphml")
    assert not Region.objects.exists()


def test_a_failure_while_indexing_leaves_no_new_region(run, monkeypatch):
    monkeypatch.setattr("stations.streets.contraction.MAX_TURNS", 1)
    monkeypatch.setattr("stations.streets.labels.isqrt", lambda count: 0)
    with pytest.raises(CommandError, match="joined to far more"):
        run(overpass())
    assert not Region.objects.exists()


def test_among_several_regions_one_must_be_named(run):
    first, second = make_region(), make_region()
    with pytest.raises(CommandError, match="--region"):
        run(overpass())
    run(overpass(), "--region", second.slug)
    assert (eastward_m(first), eastward_m(second)) == (520, 1200)


def test_the_streets_of_another_city_are_refused(run):
    make_station(make_region(), Point(42.4, -71.1))
    with pytest.raises(CommandError, match="within 50 km"):
        run(overpass())
    assert not StreetMap.objects.exists()


def test_streets_in_an_unknown_format_give_straight_lines_and_one_error(caplog):
    region = make_region()
    save_streets(region, block())
    StreetMap.objects.update(format=archive.FORMAT + 1)
    assert isinstance(roads_for(region), StraightRoads) and isinstance(roads_for(region), StraightRoads)
    assert caplog.text.count("import_streets") == 1


def test_after_warming_up_a_route_reads_no_streets(django_assert_num_queries):
    _, region = make_region(), make_region()
    save_streets(region, block())
    warm_up()
    with django_assert_num_queries(1):
        assert "_graph" in vars(roads_for(region))
