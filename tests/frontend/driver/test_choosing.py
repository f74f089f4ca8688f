"""Saying what charge is wanted, reading an offer, and choosing another station."""

from datetime import timedelta
from decimal import Decimal

from django.utils import timezone
from playwright.sync_api import expect

from core.embedded.locks import wait_until
from reservations.models import Hold, Request
from stations.models import Station, Tariff
from tests.factories import at, make_space, make_station
from tests.frontend.driver.phone import HOSTILE, decide, only_request


def test_the_charge_is_remembered_and_the_offer_says_what_this_car_gets(returning, region, vehicle):
    vehicle.max_ac_kw = 10
    vehicle.save()
    tariff = Tariff.objects.create(
        region=region, name="Day", per_kwh=Decimal("0.5"), per_overstay_minute=Decimal("0.1")
    )
    make_station(region, at(500), name="Mill Lane", tariff=tariff, max_kw=22)
    Station.objects.update(address="4 Mill Lane")
    phone = returning()
    phone.tap("Your charge")
    phone.sheet.get_by_label("40 kWh").check()
    phone.sheet.get_by_label("2 hrs").check()
    phone.is_accessible()
    phone.tap("Save")
    phone.sees("40 kWh · for 2 hrs")

    phone = returning(color_scheme="dark")
    phone.ask(region)
    assert (only_request().energy_kwh, only_request().stay_s) == (40, 7200)
    phone.sees("4 Mill Lane", "10 kW", "€10.00", "You get only 20 kWh of the 40 kWh", "€0.10 a minute")
    done = Hold.objects.get().arrives_at + timedelta(hours=2)
    phone.sees(f"Done at {done.astimezone(region.zone):%H:%M}")
    grace = timedelta(seconds=region.overstay_grace_s)
    phone.sees(f"if you stay past {(done + grace).astimezone(region.zone):%H:%M}")
    phone.is_accessible()
    phone.tap("Stop looking")
    phone.shows("Find a charging space")
    assert only_request().state == "cancelled"


def test_a_time_of_day_is_read_on_the_regions_clock_and_one_just_past_is_refused(returning, region):
    make_space(region, at(500))
    phone = returning(timezone_id="Pacific/Auckland")
    expect(phone.page.locator("#map .pin")).to_have_count(1)
    phone.tap("Your charge")
    phone.fill("Or until", f"{(timezone.now() - timedelta(hours=2)).astimezone(region.zone):%H:%M}")
    phone.tap("Save")
    phone.sees("That time has already passed.")

    end = timezone.now().replace(second=0) + timedelta(hours=3)
    phone.fill("Or until", f"{end.astimezone(region.zone):%H:%M}")
    phone.tap("Save")
    phone.sees(f"until {end.astimezone(region.zone):%H:%M}")
    phone.ask(region)
    assert abs(only_request().stay_s - (end - only_request().created_at).total_seconds()) < 30


def test_a_driver_compares_stations_during_an_offer_and_takes_another(returning, region):
    make_space(region, at(300), name="Next Door")
    other = make_space(region, at(2000), name=HOSTILE, max_kw=7)
    phone = returning()
    phone.ask(region)
    phone.shows("Next Door")
    phone.tap("Compare stations")
    rows = phone.sheet.locator(".alternative")
    expect(rows).to_contain_text(["On offer for", "20 kWh at 7 kW"])
    phone.is_accessible()
    rows.last.click()
    assert wait_until(lambda: only_request().station_id == other.station_id, 30)
    decide(region)
    phone.shows(HOSTILE)
    phone.tap("Accept")
    phone.sees("Held for you until")
    assert Hold.objects.get(ended_at=None).space == other


def test_the_maps_power_filter_shows_a_rapid_of_unknown_power_and_binds_the_request(
    returning, region, vehicle
):
    vehicle.connectors = ["type2", "ccs2"]
    vehicle.save()
    make_space(region, at(100), name="Slow Post")
    make_space(region, at(0, 700), name="Rapid", connectors=["ccs2"], max_kw=None)
    phone = returning()
    phone.tap("Filters")
    phone.sheet.get_by_label("50 kW+", exact=True).check()
    expect(phone.page.locator("#map .pin")).to_have_count(1)
    phone.tap("Done")
    phone.sees("50 kW+")
    phone.ask(region)
    phone.shows("Rapid")
    assert only_request().min_kw == 50


def test_reserve_here_gets_that_station_whatever_the_saved_distance(returning, region, vehicle):
    vehicle.owner.preferences = {"max_distance_m": 200}
    vehicle.owner.save()
    make_space(region, at(100), name="Next Door")
    make_space(region, at(-900), name="Market", max_kw=None)
    phone = returning()
    phone.pin("Market").click()
    phone.sees("Type 2 · ~11 kW")
    phone.tap("Reserve here")
    assert wait_until(Request.objects.exists, 30)
    decide(region)
    phone.sees("A space for you", "Market")


def test_with_no_accessible_space_in_reach_one_button_takes_another(returning, region, vehicle):
    vehicle.owner.preferences = {"accessible": True}
    vehicle.owner.save()
    make_space(region, at(300), name="Mill Lane")
    phone = returning()
    phone.ask(region)
    phone.tap("Take a space that is not accessible")
    assert wait_until(lambda: not only_request().accessible, 30)
    decide(region)
    phone.shows("Mill Lane")
