"""From asking to the statement, in Chromium at a phone's size."""

import re
from datetime import timedelta
from decimal import Decimal

from playwright.sync_api import expect

from accounts.models import User
from core.embedded.locks import wait_until
from reservations import positions
from reservations.deadlines import sweep
from reservations.models import Hold, Incident
from stations.geo import distance_m
from stations.models import Tariff
from tests.factories import at, make_space, make_station
from tests.frontend.driver.phone import HOSTILE, PASSWORD, car_arrives, decide, only_request


def held_space():
    return Hold.objects.get(ended_at=None, state__in=["reserved", "parked"]).space


def test_a_new_driver_gets_from_first_use_to_a_statement_and_a_hostile_name_stays_text(
    open_phone, web, region
):
    tariff = Tariff.objects.create(
        region=region, name="Day", start_fee=Decimal("1.5"), per_kwh=Decimal("0.4")
    )
    make_station(region, at(300, 200), spaces=2, name=HOSTILE, tariff=tariff, occupancy="vacant")
    phone = open_phone(web, position=at(200, 0))

    def shows_the_name_accessibly():
        phone.sees(HOSTILE)
        assert phone.page.locator("img").count() == 0
        phone.is_accessible()

    phone.pin(f"{HOSTILE}: 2 of 2 free").click()
    phone.sees("€0.40 per kWh", "Always open")
    shows_the_name_accessibly()
    phone.tap("Back", "Where are you going")
    phone.fill("Place, street or station", "img")
    shows_the_name_accessibly()
    phone.tap("Back", "Find a space near me")
    phone.is_accessible()
    phone.sign_up("first@example.org")
    phone.shows("Add your vehicle")
    phone.is_accessible()
    phone.add_vehicle("B EV 1")

    phone.sees(re.compile(r"Next decision in \d+ s"))
    phone.is_accessible()
    decide(region)
    phone.sees("A space for you", "€9.50")
    shows_the_name_accessibly()
    expect(phone.page.locator("#announcer")).to_contain_text(f"A space is on offer. {HOSTILE}, space 1.")
    phone.tap("Accept")
    phone.sees("Look for the blinking yellow light at space 1.", "Accept offers automatically from now on?")
    shows_the_name_accessibly()
    phone.tap("Yes")
    expect(phone.sheet).not_to_contain_text("automatically")
    assert only_request().auto_accept and User.objects.get().preferences["auto_accept"] is True

    phone.move_to(at(300, 180))
    phone.sees("Almost there")
    phone.tap("I have parked")
    phone.sees("Cost so far")
    shows_the_name_accessibly()
    phone.tap("Finish")
    phone.shows("Stay complete")
    phone.sees("Start fee", f"€{only_request().statement['total']}")
    shows_the_name_accessibly()
    phone.tap("Done", "Menu", "History")
    shows_the_name_accessibly()


def test_a_better_space_can_be_declined_or_accepted(returning, region):
    mine = make_space(region, at(4000), name="Far Quay")
    phone = returning(color_scheme="dark")
    phone.reserve(region)

    make_space(region, at(2000), name="Half Way")
    decide(region)
    phone.sees("A better space", "Half Way", "sooner", "Your space is safe either way: Far Quay, space 1.")
    phone.is_accessible()
    phone.tap("Decline")
    phone.shows("Far Quay")
    assert held_space() == mine

    nearest = make_space(region, at(500), name="Next Door")
    with phone.page.expect_response(
        lambda answer: f"to={nearest.station.lat},{nearest.station.lon}" in answer.url
    ):
        decide(region)
    phone.sees("A better space", "Next Door")
    # The route that came with the offer serves again, so no later one need be answered.
    phone.page.route("**/route/**", lambda asked: None)
    phone.tap("Accept")
    phone.sees("Held for you until")
    phone.shows("Next Door")
    expect(phone.page.locator("path.route")).to_have_attribute("d", re.compile("L"))
    assert held_space() == nearest


def test_one_button_applies_the_suggested_limit(returning, region):
    make_space(region, at(1000), name="Mill Lane")
    phone = returning()
    phone.tap("Preferences")
    phone.fill("Greatest distance", "0.5")
    phone.is_accessible()
    phone.tap("Save")
    phone.ask(region)
    assert only_request().max_distance_m == 500
    phone.sees("A space is free, but beyond your distance limit.")

    phone.tap("Allow up to 1.")
    expect(phone.sheet).not_to_contain_text("Allow up to")
    decide(region)
    phone.shows("Mill Lane")


def test_an_intruder_costs_the_driver_a_space_and_not_the_trip(returning, region):
    first, second = make_station(region, at(3000), spaces=2, occupancy="vacant").spaces.all()
    phone = returning()
    phone.reserve(region)
    phone.drive_to(at(10))

    car_arrives(first)
    phone.sees("you have another at the same station", "yellow light at space 2")
    phone.drive_to(at(20))
    car_arrives(second)
    phone.shows("Finding you another space")
    phone.sees("You are first in line for another")
    phone.is_accessible()
    make_space(region, at(4000), name="Elsewhere")
    decide(region)
    phone.sees("Elsewhere", "Your space could not be kept. This one is offered in its place.")


def test_a_driver_reports_that_a_space_with_no_sensor_is_taken(returning, region):
    make_space(region, at(50))
    phone = returning()
    phone.ask(region)
    phone.sees("This space has no sensor")
    phone.tap("Accept", "The space is taken", "Yes, it is taken")
    phone.shows("Finding you another space")
    assert Incident.objects.get().kind == "taken"


def test_a_refused_location_falls_back_to_the_map_and_a_destination_is_found_by_name(returning, region):
    station = make_station(region, at(500), name="Harbour Gate")
    phone = returning(position=None)
    phone.tap("Where are you going")
    phone.fill("Place, street or station", "harb")
    phone.tap("Harbour Gate", "Find a space near there")
    phone.sees("We cannot see your location")

    phone.page.mouse.click(100, 200)
    phone.shows("Finding you a space")
    request = only_request()
    assert (request.near, request.destination) == ("destination", station.point)
    assert request.lon < station.lon and request.lat > station.lat
    decide(region)
    phone.sees("Harbour Gate", "Walk")


def test_a_spaces_code_checks_in_and_may_name_another_space(returning, web, region):
    other = make_station(region, at(900), spaces=2).spaces.last()
    phone = returning()
    phone.reserve(region)
    phone.page.goto(f"{web}/?bay={other.pk}")
    phone.sees("This is not your space")
    phone.tap("Check in here")
    phone.sees("Cost so far")
    assert held_space() == other


def test_the_hand_off_tells_the_server_and_a_late_driver_can_keep_the_space(returning, region):
    space = make_space(region, at(2000))
    phone = returning()
    phone.reserve(region)
    phone.tap("Navigate")
    for name in ("Google Maps", "Apple Maps", "Waze"):
        link = phone.page.get_by_role("link", name=name).get_attribute("href")
        assert f"{space.station.lat},{space.station.lon}" in link
    phone.page.evaluate("() => addEventListener('click', (event) => event.preventDefault(), {once: true})")
    phone.page.get_by_role("link", name="Waze").click()
    assert wait_until(lambda: only_request().navigating, 30)
    phone.page.wait_for_function("() => JSON.parse(localStorage['evpark.trip']).navigating")
    phone.page.evaluate("() => document.dispatchEvent(new Event('visibilitychange'))")
    assert wait_until(lambda: not only_request().navigating, 30)

    deadline = Hold.objects.get().expires_at
    sweep(deadline - timedelta(seconds=1))
    phone.sees("Your reservation will lapse soon")
    phone.tap("I am still coming")
    expect(phone.sheet).not_to_contain_text("lapse soon")
    assert Hold.objects.get().expires_at > deadline

    phone.tap("More options", "Cancel the reservation", "Give it up")
    phone.shows("Find a charging space")
    assert only_request().state == "cancelled"


def test_the_demo_needs_no_location_and_drives_the_visitor_there(returning, region, settings):
    settings.DEMO, region.generated = True, True
    region.save()
    make_space(region, at(-150), occupancy="vacant")
    make_space(region, at(150), occupancy="occupied")
    phone = returning(position=None)
    expect(phone.page.locator("#controls")).to_contain_text("Generated town")
    phone.reserve(region)
    assert not Hold.objects.get().near
    phone.tap("Drive there")
    phone.sees("Almost there")
    assert Hold.objects.get().near


def test_a_visitor_who_starts_beside_the_station_can_still_drive_up_to_it(returning, region, settings):
    settings.DEMO = True
    space = make_space(region, occupancy="vacant")
    phone = returning(position=None)
    start = at(60)
    # Set as the next page loads, since this one is still choosing a start of its own.
    phone.page.add_init_script(
        f"localStorage['evpark.demoPosition'] = JSON.stringify({{lat: {start.lat}, lon: {start.lon}}})"
    )
    phone.page.reload()
    phone.reserve(region)
    phone.sees("Almost there")
    phone.tap("Drive there")
    pk = only_request().pk
    assert wait_until(lambda: distance_m(positions.latest([pk])[pk].point, space.station.point) < 1, 30)
    phone.sees("I have parked")


def test_signing_in_on_another_phone_shows_the_request_and_makes_no_second(
    returning, open_phone, web, region, vehicle
):
    vehicle.owner.set_password(PASSWORD)
    vehicle.owner.save()
    make_space(region, at(3000))
    returning().reserve(region)
    phone = open_phone(web)
    phone.tap("Find a space near me", "I have an account")
    phone.fill("E-mail address", vehicle.owner.email)
    phone.fill("Password", PASSWORD)
    phone.tap("Sign in")
    phone.sees("Held for you until")
    expect(phone.sheet.get_by_role("alert")).to_have_text("")
