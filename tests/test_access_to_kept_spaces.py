"""Every route again, now that its ids name a station that is kept for a group.

Only a member may learn that it exists. The roadside sign, which shows what its browser is told, is tried in
tests/frontend/signin/test_browser.py.
"""

import json
from copy import deepcopy

import pytest
from django.db import transaction
from django.test import Client
from django.urls import get_resolver
from django.utils import timezone

from feeds.stations import consumers
from reservations import actions
from stations.models import Occupancy
from tests.calling import Caller, decide_now, hear, open_socket, settle
from tests.driving import record_occupancy
from tests.factories import CENTRE, at, make_group, make_region, make_space, make_user, make_vehicle
from tests.feeds.ocpi.platforms import caller, registered
from tests.test_access import ROW, SECRET, methods_of, routes, start_ids_at_row

pytestmark = pytest.mark.slow

STRANGERS = ["anonymous", "driver", "member of another group", "former member"]
NAMING_IT = {
    "get /api/v1/stations/",
    "get /api/v1/stations/map/",
    "get /api/v1/stations/ID/",
    "get /api/v1/spaces/ID/",
    "put /api/v1/stations/ID/alert/",
    "get /api/v1/regions/ID/places/",
    "get /api/v1/groups/",
    "get /api/v1/me/export/",
}


@pytest.fixture
def kept(db):
    start_ids_at_row()
    region = make_region(slug=str(ROW))
    space = make_space(region, at(east=3000), name=SECRET, occupancy=Occupancy.VACANT)
    space.station.spaces.update(label=SECRET)
    make_group(region, stations=[space.station], name=SECRET)
    return space


def person(kind, kept):
    if kind == "anonymous":
        return None
    user = make_user()
    if kind in ("member", "former member"):
        kept.station.groups.get().members.create(user=user)
    if kind == "former member":
        user.group_memberships.all().delete()
    if kind == "member of another group":
        make_group(kept.station.region, [user], spaces=[make_space(kept.station.region, at(east=40_000))])
    return user


def routes_that_name_it(client):
    cookies = deepcopy(client.cookies)
    found = set()
    for route, view in routes(get_resolver().url_patterns):
        # tests/test_access.py shows that these let no driver in, and they are most of the routes.
        if route.startswith(("/admin/", "/technician/", "/dashboard/", "/api/v1/schema/")):
            continue
        query = f"?q={SECRET[:4]}" if route.endswith("/places/") else ""
        for method in methods_of(view):
            client.cookies = deepcopy(cookies)
            with transaction.atomic():
                reply = client.generic(method, route.replace("ID", str(ROW)) + query)
                shown = reply.getvalue().decode(errors="replace")
                transaction.set_rollback(True)
            about_it = route.startswith(("/api/v1/stations/ID/", "/api/v1/spaces/ID/")) and method != "delete"
            if SECRET.lower() in shown.lower() or (
                about_it and reply.status_code not in (401, 403, 404, 405)
            ):
                found.add(f"{method} {route}")
    return found


@pytest.mark.parametrize("kind", ["member", *STRANGERS])
def test_only_a_member_finds_it_on_any_route(kept, kind):
    client = Client()
    if user := person(kind, kept):
        client.force_login(user)
    found = routes_that_name_it(client)
    assert found == (NAMING_IT if kind == "member" else set())


@pytest.mark.parametrize("is_kept", [True, False])
def test_a_partner_finds_it_only_once_it_is_no_longer_kept(kept, is_kept):
    if not is_kept:
        kept.station.groups.all().delete()
    found = routes_that_name_it(caller(registered(kept.station.region)))
    assert any("/ocpi/" in route for route in found) != is_kept


@pytest.mark.parametrize("kind", ["member", *STRANGERS[1:]])
def test_only_a_member_gets_it_as_a_suggestion_an_option_or_a_named_station(kept, kind):
    driver = Caller(person(kind, kept))
    request = driver.ask(max_distance_m=500)
    decide_now(kept.station.region)
    suggestion = driver.get(request).json()["waiting"]["suggestion"]
    driver.patch(request, {"max_distance_m": 5000})
    options = driver.get(f"{request}options/").json()["results"]
    named = driver.patch(request, {"station": ROW}).status_code
    told = (bool(suggestion), SECRET in json.dumps(options), named == 200)
    assert told == (kind == "member",) * 3


def test_only_a_member_hears_of_it_on_any_socket(web, kept, monkeypatch):
    monkeypatch.setattr(consumers, "EVERY_S", 0.05)
    public = make_space(kept.station.region, at(east=-45_000), occupancy=Occupancy.VACANT)

    def report(space, occupancy):
        record_occupancy({space.pk: occupancy}, now=timezone.now(), actor="device:test")

    def names_public_station(frame):
        heard.append(frame)
        return any(row["id"] == public.station_id for row in frame["stations"])

    for kind in [*STRANGERS, "member"]:
        user = person(kind, kept)
        token = Caller(user).token
        heard = []
        with open_socket(web, "stations/", token) as socket:
            for occupancy in ("occupied", "vacant"):
                report(kept, occupancy)
                report(public, occupancy)
                hear(socket, names_public_station)
        assert (SECRET in json.dumps(heard)) == (kind == "member"), kind
        if user:
            with open_socket(web, token=token) as socket:
                settle(socket)
                actions.create_request(make_vehicle(user), CENTRE, now=timezone.now())
                decide_now(kept.station.region)
                answer = hear(socket, lambda frame: frame["request"]["version"] > 1)
            assert (SECRET in json.dumps(answer)) == (kind == "member"), kind
