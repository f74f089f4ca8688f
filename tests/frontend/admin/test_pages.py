"""What the pages for staff say about the street."""

from datetime import UTC, datetime

import pytest
from django.utils.html import escape

from devices.models import Device
from devices.registry import register_node
from reservations import actions
from reservations.models import Hold, Incident, Request
from stations.models import Closure, Space, Station
from tests.driving import ask, car_arrives, decide, reserve
from tests.factories import NOW, at, later, make_space, make_station
from tests.frontend.admin.forms import list_of, page_of
from tests.frontend.driver.phone import HOSTILE


def node_at(station, now=NOW):
    register_node([space.pk for space in station.spaces.all()], now=now, actor="clock")
    return Device.objects.latest("pk")


def test_a_hostile_name_stays_text_on_every_page_that_shows_it(region, staff):
    space = make_space(region, name=HOSTILE)
    reserve(region, at(3000), t=-60)
    car_arrives(space)
    unlucky = ask(t=-30)
    decide(region)
    actions.cancel_request(unlucky, now=later(0))
    actions.plan_closure([space.pk], later(9000), later(9900), "Paint", now=NOW, actor="clock")
    device = node_at(space.station)
    models = [Station, Space, Closure, Incident, Hold]
    pages = [*map(list_of, models), *(page_of(model.objects.earliest("pk")) for model in [*models, Request])]
    pages += [
        "/dashboard/plan/",
        "/technician/",
        "/technician/stations/",
        f"/technician/devices/{device.pk}/",
    ]
    pages += [f"/technician/stations/{space.station_id}/{rest}" for rest in ("", "labels/")]
    for page in pages:
        text = staff.get(page).text
        assert escape(HOSTILE) in text and HOSTILE not in text, page


def test_a_filter_by_status_lists_the_spaces_that_show_that_status(region, staff):
    free, broken = make_space(region), make_space(region, faulted=True)
    make_space(region, public=False), make_space(region, retired=True)
    for status, space in (("free", free), ("out_of_service", broken)):
        assert list(staff.get(list_of(Space), {"status": status}).context["cl"].result_list) == [space]


def test_a_space_shows_a_fault_and_a_car_that_is_not_charging(region, staff):
    spaces = [
        make_space(region, occupancy="occupied", charger="charging"),
        make_space(region, occupancy="occupied", charger="idle"),
        make_space(region, faulted=True),
    ]
    pages = [staff.get(page_of(space)).text for space in spaces]
    shown = [("Blocking" in page, "Reported by its device" in page) for page in pages]
    assert shown == [(False, False), (True, False), (False, True)]


def test_only_a_narrowed_list_offers_to_show_all(region, staff):
    make_space(region)
    driver = ask()
    assert "Show all" not in staff.get(list_of(Request)).text
    assert "Show all" in staff.get(list_of(Request), {"q": driver}).text


@pytest.mark.parametrize(
    ("spaces", "words"), [(1, "Space 1 ·"), (3, "Spaces 1, 2, 3 ·"), (30, "30 spaces ·")]
)
def test_a_device_names_a_few_bays_and_counts_many(region, staff, spaces, words):
    node_at(make_station(region, spaces=spaces))
    assert words in staff.get("/technician/").text


def test_a_device_is_dated_on_its_regions_calendar(region, staff):
    device = node_at(make_station(region), now=datetime(2026, 5, 1, 23, 30, tzinfo=UTC))
    assert "May 2, 2026" in staff.get(f"/technician/devices/{device.pk}/").text
