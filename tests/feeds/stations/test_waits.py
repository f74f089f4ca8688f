"""A station's line and its next free space, as the map shows them."""

from datetime import datetime, time

import pytest

from feeds.stations import changes as changes_module
from feeds.stations.changes import Changes
from feeds.stations.rows import station_rows, stations_in
from reservations import actions
from stations.groups.access import Sight
from stations.models import Space
from tests.calling import Caller
from tests.driving import answered, car_arrives, car_leaves, park
from tests.factories import NOW, at, later, make_region, make_space, make_station

pytestmark = pytest.mark.django_db


@pytest.fixture
def region():
    return make_region()


@pytest.fixture
def space(region):
    space = make_space(region, occupancy="vacant")
    park(space, stay_s=3600)
    return space


def free_in_s(t):
    """For each station, counted from NOW."""
    sight = Sight(None, later(t))
    moments = [row["next_free_at"] for row in station_rows(stations_in(sight), sight, later(t))]
    return [moment and (datetime.fromisoformat(moment) - NOW).total_seconds() for moment in moments]


def test_the_list_the_map_and_the_detail_show_the_line_and_the_next_free_space(region, space):
    answered(region, at(500), 1)
    answered(region, at(600), 2)
    (row,) = Caller().get("stations/").json()["results"]
    table = Caller().get("stations/map/").json()
    assert (row["waiting"], row["free"], bool(row["next_free_at"])) == (2, 0, True)
    assert dict(zip(table["columns"], *table["rows"], strict=True)) == row
    assert Caller().get(f"stations/{row['id']}/").json().items() >= row.items()


def test_the_next_free_space_follows_the_named_stay_and_is_never_in_the_past(space):
    assert free_in_s(60) == [pytest.approx(3600, abs=30)]
    assert all(free_in_s(t)[0] > t for t in range(3000, 12_000, 500))
    car_leaves(space, 12_000)
    assert free_in_s(12_000) == [None]


def test_more_cars_mean_a_shorter_wait(region):
    for spaces in (1, 6):
        for space in make_station(region, spaces=spaces, occupancy="vacant").spaces.all():
            car_arrives(space)
    one, six = free_in_s(1)
    assert one == pytest.approx(7200, rel=0.02) and 1500 < six < 3500


@pytest.mark.parametrize("why", ["out of service", "closed"])
def test_a_station_that_nobody_can_use_has_no_next_free_space(space, why):
    if why == "closed":
        space.station.hours.create(days=list(range(7)), starts=time(1), ends=time(2))
    else:
        Space.objects.update(in_service=False)
    assert free_in_s(60) == [None]


def test_a_second_reading_makes_no_new_forecast(space, django_assert_num_queries):
    first = free_in_s(60)
    with django_assert_num_queries(5):
        assert free_in_s(61) == first


def test_the_socket_resends_a_full_station_only_when_its_forecast_has_really_moved(space):
    changes = Changes(later(60))
    sent_at = [t for t in range(120, 4000, 60) if changes.read(later(t))[0]]
    assert 1 <= len(sent_at) <= 8 and sent_at[0] > 2000


def test_a_change_of_the_line_is_sent_at_the_next_reading(region, space, monkeypatch):
    monkeypatch.setattr(changes_module, "SWEEP", 1)
    changes = Changes(later(60))
    changes.swept_to = space.station_id
    driver = answered(region, at(500), 61)
    assert [row["waiting"] for row in changes.read(later(62))[0]] == [1]
    changes.swept_to = space.station_id
    actions.cancel_request(driver, now=later(63))
    assert [row["waiting"] for row in changes.read(later(64))[0]] == [0]
