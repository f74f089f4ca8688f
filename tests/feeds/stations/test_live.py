import pytest
from django.utils import timezone

from core.embedded.locks import wait_until
from feeds.stations import changes as changes_module
from feeds.stations import consumers
from feeds.stations.changes import Changes
from stations.models import Occupancy, Space, Station
from tests.calling import PATIENCE_S, Caller, hear, open_socket
from tests.driving import record_occupancy
from tests.factories import at, make_region, make_space

pytestmark = pytest.mark.django_db


def arrive(space):
    record_occupancy({space.pk: "occupied"}, now=timezone.now(), actor="device:test")


def read(changes):
    changed, removed = changes.read(timezone.now())
    return [(row["id"], row["free"]) for row in changed], [row["id"] for row in removed]


@pytest.fixture
def spaces():
    region = make_region()
    return [make_space(region, at(east=1000 * n), occupancy=Occupancy.VACANT) for n in range(3)]


def test_many_changes_to_a_station_become_one_row_at_the_next_reading(spaces, monkeypatch):
    monkeypatch.setattr(changes_module, "SWEEP", 1)
    changes, last = Changes(timezone.now()), spaces[-1]
    arrive(last)
    record_occupancy({last.pk: "vacant"}, now=timezone.now(), actor="device:test")
    assert read(changes) == ([(last.station_id, 1)], [])
    assert read(changes) == ([], [])


def test_changes_that_stamp_nothing_are_found_by_the_sweep(spaces, monkeypatch):
    monkeypatch.setattr(changes_module, "SWEEP", 2)
    changes, (first, second, third) = Changes(timezone.now()), [space.station_id for space in spaces]
    Station.objects.filter(pk=first).update(public=False)
    Space.objects.update(in_service=False)
    spaces[2].delete()
    spaces[2].station.delete()
    assert [read(changes) for _ in range(3)] == [([(second, 0)], [first]), ([], [third]), ([], [])]


def test_a_private_station_is_not_even_named(spaces):
    private = make_space(spaces[0].station.region, public=False)
    changes = Changes(timezone.now())
    arrive(private)
    assert read(changes) == ([], [])


def test_listeners_get_whole_stations_in_their_box_and_the_reading_stops_with_the_last(
    web, spaces, monkeypatch
):
    monkeypatch.setattr(consumers, "EVERY_S", 0.05)
    with (
        open_socket(web, "stations/") as everywhere,
        open_socket(web, "stations/?bbox=13.39,52,13.41,53") as here,
    ):
        arrive(spaces[2])
        assert hear(everywhere)["stations"] == Caller().get("stations/").json()["results"][2:]
        arrive(spaces[0])
        assert hear(here)["stations"] == Caller().get("stations/").json()["results"][:1]
        (broadcaster,) = (each for each in consumers._broadcasters.values() if each.sockets)
    assert wait_until(broadcaster._task.done, PATIENCE_S)


def test_a_bad_box_is_named(web):
    with open_socket(web, "stations/?bbox=1,2") as socket:
        assert list(hear(socket)["fields"]) == ["bbox"]
