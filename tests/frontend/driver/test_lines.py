"""A full station: its wait on the map and the sign, a place in its line, and hearing that it has room."""

import re
from datetime import datetime, timedelta

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from core.embedded.locks import wait_until
from reservations import actions, positions
from reservations.deadlines import sweep
from reservations.models import Alert, Hold
from stations.geo import distance_m
from tests.driving import record_occupancy
from tests.factories import at, make_space, make_vehicle
from tests.frontend.driver.phone import HOSTILE, car_arrives, decide


def someone_asks(space, **wishes):
    station = space.station
    actions.create_request(make_vehicle(), station.point, now=timezone.now(), station=station.pk, **wishes)
    decide(station.region)


def fill(space, stay_s):
    someone_asks(space, stay_s=stay_s, auto_accept=True)
    car_arrives(space)


def car_leaves(space):
    record_occupancy({space.pk: "vacant"}, now=timezone.now(), actor="device:test")


@pytest.fixture
def space(region):
    space = make_space(region, at(900), name="Main Street", occupancy="vacant")
    fill(space, stay_s=1800)
    return space


def test_a_driver_joins_a_line_is_told_when_to_set_off_and_gets_the_space(returning, region, vehicle, space):
    someone_asks(space, stay_s=1800)
    phone = returning()
    pin = phone.pin(re.compile(r"Main Street: 0 of 1 free, next free in about \d+ min, 1 in line"))
    expect(pin).to_have_text(re.compile(r"\d+ min\+"))
    pin.click()
    phone.tap("Join the line")
    phone.shows("Finding you a space")
    decide(region)

    phone.shows("Second in line at Main Street")
    request = vehicle.requests.get()
    earliest, latest = (
        datetime.fromisoformat(request.line[name]).astimezone(region.zone)
        for name in ("earliest_at", "latest_at")
    )
    phone.sees(f"Expected {earliest:%H:%M} to {latest:%H:%M}")
    phone.sees(f"Set off at {request.set_off_at.astimezone(region.zone):%H:%M}")
    expect(phone.page.locator("path.route")).to_have_attribute("d", re.compile("L"))
    expect(phone.page.locator("#announcer")).to_contain_text("Second in line at Main Street. Expected")
    phone.is_accessible()

    phone.move_to(at(880))
    assert wait_until(lambda: distance_m(positions.latest([request.pk])[request.pk].point, at(880)) < 1, 30)
    phone.sees("You are at the station")
    actions.cancel_request(request.pk - 1, now=timezone.now())
    decide(region)
    phone.shows("First in line at Main Street")
    car_leaves(space)
    decide(region)
    phone.sees("A space for you", "Main Street")


def test_a_driver_in_line_for_a_rapid_can_still_take_a_slow_free_space(returning, region, vehicle):
    vehicle.connectors = ["type2", "ccs2"]
    vehicle.save()
    fill(
        make_space(
            region, at(900), name="Rapid", connectors=["type2", "ccs2"], max_kw=150, occupancy="vacant"
        ),
        300,
    )
    make_space(region, at(-900), name="Slow Post", max_kw=3.7)
    phone = returning(color_scheme="dark")
    phone.ask(region)
    phone.shows("First in line at Rapid")
    phone.sees("Set off now")
    phone.is_accessible()
    phone.tap("Compare stations")
    rows = phone.sheet.locator(".alternative")
    expect(rows).to_contain_text(["You are in line here", "free now"])
    rows.last.click()
    phone.shows("Finding you a space")
    decide(region)
    phone.sees("A space for you", "Slow Post")


def test_a_driver_is_told_once_that_a_full_station_has_room(returning, space):
    phone = returning(f"/?station={space.station_id}")
    phone.tap("Tell me when there is room")
    phone.sees("We will tell you")
    phone.is_accessible()
    phone.tap("Undo", "Tell me when there is room")
    phone.sees("We will tell you")
    phone.tap("Back")

    car_leaves(space)
    sweep(timezone.now() + timedelta(seconds=10))
    phone.sees("Main Street has room now.", "1 of 1 free", "Reserve here")
    assert not Alert.objects.exists()


def test_a_parked_driver_stays_longer_and_is_asked_to_move_on_when_somebody_waits(returning, region, vehicle):
    vehicle.owner.preferences = {"stay_s": 300}
    vehicle.owner.save()
    space = make_space(region, at(50), occupancy="vacant")
    phone = returning()
    phone.reserve(region)
    car_arrives(space)
    phone.tap("Stay longer")
    phone.is_accessible()
    phone.sheet.get_by_role("button", name="+ 15 mins").click()
    phone.sees("Planned until")
    assert Hold.objects.get().stay_s == pytest.approx(1200, abs=1)

    someone_asks(space)
    sweep(timezone.now() + timedelta(seconds=360))
    phone.sees("Another driver is waiting for your space")


def test_the_sign_shows_a_full_stations_wait_only_while_it_is_live(open_phone, web, region):
    space = make_space(region, name=HOSTILE, occupancy="vacant")
    fill(space, stay_s=1800)
    sign = open_phone(f"{web}/sign/?stations={space.station_id}", viewport={"width": 1280, "height": 720})
    sign.allow("ERR_INTERNET_DISCONNECTED|WebSocket connection")
    row = sign.page.get_by_role("listitem")
    expect(row).to_contain_text(re.compile(r"next free in about (2[7-9]|3[0-3]) min\s+Full"))
    someone_asks(space)
    expect(row).to_contain_text("1 in line")
    sign.is_accessible()
    sign.page.context.set_offline(True)
    expect(row).to_have_text(f"{HOSTILE} –")
