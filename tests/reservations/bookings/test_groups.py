"""Bookings of spaces that are kept for a group, through the API. `NOW` is noon."""

from datetime import time

import pytest

from stations.groups import members
from stations.models import Tariff
from tests.booking import DAY, HOUR, MINUTE, book, notice, shown, sweep
from tests.calling import Caller
from tests.driving import held, seen
from tests.factories import (
    CENTRE,
    NOW,
    at,
    later,
    make_group,
    make_region,
    make_space,
    make_station,
    make_vehicle,
)

pytestmark = [pytest.mark.django_db, pytest.mark.slow]


@pytest.fixture
def region(monkeypatch):
    monkeypatch.setattr("django.utils.timezone.now", lambda: NOW)
    return make_region()


def call(vehicle, path="bookings/", start=DAY, **wishes):
    body = {"vehicle": vehicle.pk, "start_at": later(start).isoformat(), "stay_s": HOUR, **wishes}
    return Caller(vehicle.owner).post(path, body)


@pytest.mark.parametrize("public", [True, False])
def test_to_a_stranger_a_kept_station_answers_as_one_that_does_not_exist(region, public):
    depot = make_station(region, name="Depot", public=public)
    market = make_station(region, at(200))
    member = make_vehicle()
    stranger = make_vehicle()
    make_group(region, [member.owner], stations=[depot])

    def answers(vehicle, station_id):
        query = {"vehicle": vehicle.pk, "station": station_id, "stay_s": HOUR, "date": later(DAY).date()}
        times = Caller(vehicle.owner).get("bookings/times/", query)
        replies = [
            times,
            *(call(vehicle, path, station=station_id) for path in ("bookings/preview/", "bookings/")),
        ]
        return [(reply.status_code, reply.json()) for reply in replies]

    assert answers(stranger, depot.pk) == answers(stranger, depot.pk + 1000)
    book(market, DAY)
    for place in ({"station": market.pk}, {"destination": CENTRE._asdict()}):
        full = call(stranger, **place)
        assert (full.status_code, "Depot" in full.text) == (409, False)
    assert "Depot" in call(member, station=market.pk).text
    assert [status for status, _ in answers(member, depot.pk)] == [200, 200, 201]


def test_a_stranger_books_only_outside_the_group_s_hours(region):
    space = make_space(region)
    make_group(region, spaces=[space], hours=[(time(8), time(18))])
    starts = [DAY, DAY - 4.5 * HOUR, DAY + 6 * HOUR]
    replies = [call(make_vehicle(), start=start, station=space.station_id) for start in starts]
    assert [reply.status_code for reply in replies] == [409, 409, 201]


def test_a_member_s_booking_becomes_a_reservation_at_the_group_s_tariff(region):
    space = make_space(
        region, public=False, tariff=Tariff.objects.create(region=region, name="Usual", per_kwh=1)
    )
    member = make_vehicle()
    make_group(
        region,
        [member.owner],
        spaces=[space],
        tariff=Tariff.objects.create(region=region, name="Own", per_kwh="0.1"),
    )
    booking = book(space.station, HOUR, vehicle=member, energy_kwh=10)
    sweep(HOUR - 10 * MINUTE)
    request = shown(booking)["request"]
    assert (held(request), seen(request)["reservation"]["price"]) == (space.pk, "1.00")


def test_a_leaver_keeps_a_booking_only_where_a_public_space_has_room(region, committing):
    depot = make_station(region)
    shared = make_station(region, at(5000), spaces=2)
    leaver = make_vehicle()
    group = make_group(region, [leaver.owner], stations=[depot], spaces=[shared.spaces.first()])
    bookings = [book(depot, DAY, vehicle=leaver), book(shared, 2 * DAY, vehicle=leaver)]
    with committing():
        members.remove_members(group, group.members.all())
    sweep(1)
    assert [(shown(pk)["state"], notice(pk)) for pk in bookings] == [
        ("cancelled", "left_group"),
        ("booked", ""),
    ]


def test_a_stranger_whose_booked_space_becomes_a_group_s_is_rebooked_nearby(region, committing):
    depot = make_station(region)
    nearby = make_station(region, at(200))
    booking = book(depot, DAY)
    with committing():
        members.group_edited(make_group(region, stations=[depot]), NOW)
    sweep(1)
    assert (shown(booking)["state"], shown(booking)["station"]["id"]) == ("booked", nearby.pk)
