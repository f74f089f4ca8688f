"""What anyone sees without signing in: the map and the sign."""

import re

from django.utils import timezone
from playwright.sync_api import expect

from simulation.town.save import save_town
from tests.driving import record_occupancy
from tests.factories import at, make_space, make_station
from tests.frontend.driver.phone import HOSTILE, car_arrives


def test_counts_are_live_honest_and_filtered(open_phone, web, region):
    seen = make_station(region, at(-300, 300), spaces=2, name="Seen", occupancy="vacant")
    make_station(region, at(300, 300), spaces=3, name="Unseen", connectors=["ccs2"], max_kw=150)
    make_station(region, at(0, -300), name="Silent", occupancy="unknown")
    phone = open_phone(web)
    expect(phone.pin("Seen: 2 of 2 free")).to_have_text("2")
    expect(phone.pin("Unseen: 3 of 3 free, 3 without a sensor")).to_have_text("~3")
    expect(phone.pin("Silent: 0 of 1 free, 1 unknown")).to_have_text("?")

    phone.pin("Seen: 2 of 2 free").press("Enter")
    phone.sees("Space 2")
    car_arrives(seen.spaces.first())
    expect(phone.pin("Seen: 1 of 2 free")).to_have_text("1")
    phone.sees("In use")

    phone.tap("Filters")
    phone.sheet.get_by_label("150 kW+").check()
    expect(phone.page.locator("#map .pin")).to_have_text(["~3"])
    phone.is_accessible()
    phone.sheet.get_by_label("Type 2").check()
    expect(phone.page.locator("#map .pin")).to_have_count(0)
    phone.tap("Reset")
    expect(phone.page.locator("#map .pin")).to_have_count(3)


def test_neighbours_cluster_with_their_sum_and_part_on_a_tap(open_phone, web, region):
    make_station(region, at(-50), spaces=2, name="West", occupancy="vacant")
    make_station(region, at(50), spaces=3, name="East", occupancy="vacant")
    phone = open_phone(web, position=None)
    phone.pin("2 stations: 5 of 5 free").click()
    expect(phone.pin("West: 2 of 2 free")).to_be_visible()


def test_the_first_view_reaches_the_nearest_station(open_phone, web, region):
    make_station(region, at(1500), name="Edge of Town")
    make_station(region, at(-1500), name="Other Edge")
    expect(open_phone(web).pin("Edge of Town")).to_be_in_viewport()


def test_the_streets_are_drawn_when_tiles_cannot_be_had(open_phone, web, settings):
    settings.TILE_URL = f"{web}/no-tiles/{{z}}/{{x}}/{{y}}.png"
    town = save_town()
    town.generated = False
    town.save()
    phone = open_phone(web, position=None)
    phone.allow("no-tiles")
    phone.page.wait_for_function(
        """() => [...document.querySelectorAll("#map canvas")].some(
            (tile) => new Set(tile.getContext("2d").getImageData(0, 0, 256, 256).data).size > 20)"""
    )


def test_a_region_has_its_own_units_currency_and_clock(returning, region):
    region.units, region.currency, region.timezone = "imperial", "USD", "Asia/Kathmandu"
    region.save()
    hold_of = make_space(region, at(2476)).holds
    phone = returning(locale="en-US", timezone_id="Europe/London")
    phone.ask(region)
    phone.sees("$0.00", "2 mi")
    phone.tap("Accept")
    phone.sees("Held for you until")
    phone.sees(hold_of.get().expires_at.astimezone(region.zone).strftime("until %-I:%M"))


def test_the_sign_counts_live_and_shows_no_number_that_it_cannot_trust(open_phone, web, region):
    space = make_space(region, name=HOSTILE, occupancy="vacant")
    make_station(region, spaces=4, name="Unseen")
    make_station(region, name="Left out")
    sign = open_phone(f"{web}/sign/", viewport={"width": 1280, "height": 720})
    sign.allow("ERR_INTERNET_DISCONNECTED|WebSocket connection")
    sign.tap("Unseen")
    sign.page.get_by_role("button", name=HOSTILE).click()
    sign.page.get_by_role("link", name="Show the sign").click()
    rows = sign.page.get_by_role("listitem")
    expect(rows).to_have_text(["Unseen ~4", f"{HOSTILE} 1"])

    car_arrives(space)
    full = re.compile(rf"^\s*{re.escape(HOSTILE)}\s+next free in about \d+ (min|h)\s+Full\s*$")
    expect(rows).to_have_text(["Unseen ~4", full])
    sign.is_accessible()
    sign.page.context.set_offline(True)
    expect(rows).to_have_text(["Unseen –", f"{HOSTILE} –"])
    record_occupancy({space.pk: "vacant"}, now=timezone.now(), actor="device:test")
    sign.page.context.set_offline(False)
    expect(rows).to_have_text(["Unseen ~4", f"{HOSTILE} 1"])


def test_the_camera_still_moves_after_being_aimed_at_one_view_twice_at_once(open_phone, web, region):
    make_space(region, name="Market")
    phone = open_phone(web, reduced_motion="no-preference")
    expect(phone.pin("Market")).to_be_visible()
    aim = """async ([zoom, times]) => {
      const { frame, map } = await import("/static/driver/map.js");
      for (let k = 0; k < times; k++) frame(L.latLngBounds([map.getCenter()]), zoom);
      window.camera = map;
    }"""
    for zoom, times in ((14, 2), (16, 2), (15, 1)):
        phone.page.evaluate(aim, [zoom, times])
        phone.page.wait_for_function("(zoom) => camera.getZoom() === zoom", arg=zoom, timeout=10_000)
        expect(phone.page.locator(".leaflet-zoom-anim")).to_have_count(0)


def test_another_providers_tiles_carry_its_credit_as_text(open_phone, web, settings, region):
    settings.TILE_URL = f"{web}/no-tiles/{{z}}/{{x}}/{{y}}.png"
    settings.TILE_CREDIT = "© <b>Maps</b> & Sons"
    make_station(region)
    phone = open_phone(web)
    phone.allow("no-tiles")
    expect(phone.page.locator(".leaflet-control-attribution")).to_contain_text("© <b>Maps</b> & Sons")
