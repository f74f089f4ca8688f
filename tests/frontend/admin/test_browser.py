from datetime import timedelta

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from accounts.models import Role
from reservations import actions
from reservations.models import Request
from stations.models import Station
from tests.accessibility import barriers
from tests.driving import ask, decide, held, reserve
from tests.factories import NOW, at, make_region, make_staff, make_station
from tests.frontend.admin.forms import signed_in


@pytest.fixture
def town(web, page):
    region = make_region()
    session = signed_in(make_staff(region, Role.ADMINISTRATOR)).session.session_key
    page.context.add_cookies([{"name": "sessionid", "value": session, "url": web}])
    yield region
    page.close()


def present():
    return (timezone.now() - NOW).total_seconds()


def test_closing_a_reserved_bay_rehouses_its_driver_and_the_timeline_says_so(web, page, town):
    _, second = make_station(town, spaces=2, name="Market").spaces.all()
    driver = reserve(town, at(2000), t=present())
    page.goto(f"{web}/admin/stations/space/")
    page.get_by_role("link", name="Market, bay 1").click()
    expect(page.locator(".state")).to_have_text("Held")
    page.get_by_role("button", name="Plan a closure").click()
    page.get_by_label("Until").fill(f"{timezone.now() + timedelta(days=1):%Y-%m-%dT%H:%M}")
    page.get_by_label("Reason").fill("Roadworks")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("Given another space: 1")).to_be_visible()
    assert held(driver) == second.pk

    page.goto(f"{web}/admin/reservations/request/{driver}/change/")
    expect(page.locator(".timeline")).to_contain_text(
        "The reservation of Market, bay 1 was broken. Roadworks."
    )
    page.get_by_role("button", name="Cancel this request").click()
    page.get_by_label("Reason").fill("Asked by phone")
    page.get_by_role("button", name="Cancel requests").click()
    expect(page.locator(".timeline")).to_contain_text("The request was cancelled.")
    assert Request.objects.get().state == "cancelled"


def test_a_station_is_placed_on_the_map_and_given_spaces(web, page, town):
    neighbour = make_station(town)
    page.goto(f"{web}/admin/stations/station/add/")
    page.get_by_label("Name:").fill("Depot")
    expect(page.get_by_text("Click the map")).to_be_visible()
    page.locator("#picker").click()
    page.get_by_role("button", name="Add another Space").click()
    for number in (0, 1):
        page.locator(f"#id_spaces-{number}-label").fill(f"D{number}")
        page.locator(f"#spaces-{number}").get_by_label("CCS 2").check()
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.get_by_text("was added successfully")).to_be_visible()
    station = Station.objects.get(name="Depot")
    assert station.point == pytest.approx(neighbour.point, abs=0.001)
    assert list(station.spaces.values_list("connectors", "in_service")) == [(["ccs2"], True)] * 2


def test_the_dashboard_follows_the_street_and_is_accessible_in_both_themes(web, page, town):
    space = make_station(town, name="<b>Market</b>").spaces.get()
    reserve(town, t=present() - 60)
    unlucky = ask(at(900), t=present() - 50)
    decide(town, present() - 40)
    actions.cancel_request(unlucky, now=timezone.now())
    page.goto(f"{web}/dashboard/")
    expect(page.locator("[data-total=held]")).to_have_text("1")
    page.locator("#live-map").click()
    expect(page.locator("#live-map .leaflet-popup")).to_contain_text("<b>Market</b>Held: 1")
    actions.set_in_service([space.pk], False, now=timezone.now(), actor="clock")
    expect(page.locator(".answer")).to_contain_text("50% found no space")
    page.locator(".chart svg").first.hover()
    expect(page.locator(".tip").first).to_contain_text("Drivers served")
    expect(page.locator("[data-total=out_of_service]")).to_have_text("1")
    for theme in ("light", "dark"):
        page.emulate_media(color_scheme=theme, reduced_motion="reduce")
        assert barriers(page) == []
