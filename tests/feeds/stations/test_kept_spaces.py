"""To a stranger a kept space does not exist. tests/test_access.py tries every route for a whole station."""

from datetime import time, timedelta

import pytest
from django.utils import timezone
from hypothesis import given, settings
from hypothesis import strategies as st
from websockets.exceptions import ConnectionClosed

from feeds.stations import changes as changes_module
from feeds.stations import consumers
from feeds.stations.changes import Changes
from feeds.stations.rows import station_rows, stations_in
from reservations.actions.alerts import announce_room, set_alert
from stations.groups.access import Sight, may_use
from stations.models import DriverGroup, Occupancy, Station, Tariff
from tests.calling import Caller, hear, open_socket
from tests.driving import answered, car_arrives, record_occupancy
from tests.factories import (
    NOW,
    later,
    make_group,
    make_region,
    make_space,
    make_station,
    make_user,
    make_vehicle,
)

pytestmark = pytest.mark.django_db


@pytest.fixture
def ada():
    return make_user()


@pytest.fixture
def station(ada):
    """Of its two spaces, the second is a rapid that is kept for Ada's group."""
    station = make_station(make_region(), spaces=2, occupancy=Occupancy.VACANT)
    kept = station.spaces.last()
    station.spaces.filter(pk=kept.pk).update(connectors=["type2", "ccs2"], max_kw=150)
    tariff = Tariff.objects.create(region=station.region, name="Staff", per_kwh="0.1")
    make_group(station.region, [ada], spaces=[kept], name="Staff", tariff=tariff)
    return station


def test_a_shared_station_shows_each_viewer_their_own_spaces_and_prices(station, ada):
    def seen_by(caller):
        page = caller.get(f"stations/{station.pk}/").json()
        rapids = caller.get("stations/?min_kw=100").json()["count"]
        plugs = sorted(caller.get("regions/").json()["results"][0]["connectors"])
        kept_for = [space["kept_for"] for space in page["spaces"]]
        return (
            page["free"],
            page["max_kw"],
            rapids,
            plugs,
            kept_for,
            float(page["tariff"]["rates_now"]["per_kwh"]),
        )

    assert seen_by(Caller(ada)) == (2, 150, 1, ["ccs2", "type2"], [[], ["Staff"]], 0.1)
    assert seen_by(Caller()) == seen_by(Caller(make_user())) == (1, 22, 0, ["type2"], [[]], 0)


def test_a_stranger_is_told_when_a_public_space_becomes_a_group_s():
    space = make_space(make_region())
    starts = (timezone.now() + timedelta(hours=2)).replace(microsecond=0)
    make_group(
        space.station.region, spaces=[space], hours=[(starts.time(), (starts + timedelta(hours=1)).time())]
    )
    assert Caller().get(f"spaces/{space.pk}/").json()["usable_until"] == f"{starts:%Y-%m-%dT%H:%M:%SZ}"


def test_a_line_for_a_kept_space_is_not_counted_for_strangers(station, ada):
    park_there = {"station": station.pk, "min_kw": 100}
    car_arrives(station.spaces.last())
    answered(station.region, t=1, vehicle=make_vehicle(ada, connectors=["ccs2"]), **park_there)

    def waiting(user_id):
        sight = Sight(user_id, later(2))
        return station_rows(stations_in(sight), sight, later(2))[0]["waiting"]

    assert (waiting(ada.pk), waiting(None)) == (1, 0)


def test_only_a_member_is_alerted_to_a_free_kept_space(station, ada):
    stranger = make_user()
    car_arrives(station.spaces.first())
    for driver in (ada, stranger):
        set_alert(driver, station.pk, now=NOW)
    announce_room([station.pk], now=later(60))
    assert (ada.alerts.count(), stranger.alerts.count()) == (0, 1)


def test_a_station_goes_and_comes_with_its_group_s_hours(monkeypatch):
    monkeypatch.setattr(changes_module, "SWEEP", 1)
    region = make_region()
    *_, space = [make_space(region) for _ in range(4)]
    make_group(region, spaces=[space], hours=[(time(13), time(14))])
    changes = Changes(NOW)
    news = [[[row["id"] for row in rows] for rows in changes.read(later(t))] for t in (3600, 7200)]
    assert news == [[[], [space.station_id]], [[space.station_id], []]]


def test_the_socket_tells_only_members_of_a_kept_space_until_they_leave(web, station, ada, monkeypatch):
    def arrive(space):
        record_occupancy({space.pk: "occupied"}, now=timezone.now(), actor="device:test")

    def counts(socket):
        return [(row["free"], row["total"]) for row in hear(socket)["stations"]]

    monkeypatch.setattr(consumers, "EVERY_S", 0.05)
    with (
        open_socket(web, "stations/", Caller(ada).token) as member,
        open_socket(web, "stations/") as stranger,
    ):
        arrive(station.spaces.last())
        assert counts(member) == [(1, 2)]
        arrive(station.spaces.first())
        assert (counts(member), counts(stranger)) == ([(0, 2)], [(0, 1)])
        ada.group_memberships.all().delete()
        with pytest.raises(ConnectionClosed, match="4503"):
            hear(member, lambda frame: False)


PERIODS = st.lists(st.tuples(*[st.integers(0, 23).map(time)] * 2), max_size=2)


def test_what_a_driver_sees_is_what_they_may_use(ada):
    space = make_space(make_region(timezone="Europe/Berlin"))

    @settings(max_examples=40, deadline=None, derandomize=True)
    @given(st.lists(st.tuples(st.booleans(), st.booleans(), PERIODS), min_size=1, max_size=3), st.booleans())
    def check(groups, public):
        DriverGroup.objects.all().delete()
        Station.objects.update(public=public)
        for member, whole, hours in groups:
            place = {"stations": [space.station]} if whole else {"spaces": [space]}
            make_group(space.station.region, [ada] * member, hours=hours, **place)
        for moment in (later(hour * 3600) for hour in (0, 7, 13, 19)):
            assert Sight(ada.pk, moment).spaces().exists() == may_use(ada.pk, space.pk, moment)

    check()
