import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils.html import strip_tags

from allocation.models import Decision
from frontend.admin import base
from frontend.admin.timeline import SENTENCES, timeline
from reservations import actions
from reservations.models import Event, Hold, Request
from tests.driving import answered, ask, decide, park, reserve
from tests.factories import at, later, make_space, make_station, make_vehicle
from tests.frontend.admin.forms import list_of, page_of


def told(request_id):
    entries = timeline(Request.objects.get(pk=request_id))
    return [strip_tags(" ".join([entry.at[11:], entry.sentence, *entry.notes])) for entry in entries]


def test_the_timeline_tells_a_trip_with_a_move_in_the_regions_time(region, staff):
    make_space(region, at(3000), name="Far")
    driver = reserve(region, auto_accept=True, price_weight=0)
    make_space(region, at(1000), name="<i>Near</i>")
    decide(region, 5)
    actions.check_in(driver, now=later(200))
    assert told(driver)[1:4] == [
        "14:00:00 Was offered Far, bay 1. The best plan for all drivers together. "
        "A drive of 8 min 7 s and 0.00 EUR make a cost of 0.390. 22 kW gives 20 kWh in 54 min 33 s.",
        "14:00:00 Reserved Far, bay 1. Accepted automatically. Held until 14:13:07.",
        "14:00:05 Gave up Far, bay 1 for a better space. The cost fell from 0.390 to 0.130.",
    ]
    page = staff.get(page_of(Request(pk=driver))).text
    assert "<i>Near" not in page and page_of(Decision.objects.latest("pk")) in page


def test_the_timeline_says_who_had_a_better_claim_and_who_was_left_waiting(region):
    make_station(region, spaces=2)
    nearest, second, _ = (ask(at(metres)) for metres in (800, 1600, 3200))
    decide(region)
    assert f"better claim, which were served too: {nearest}." in told(second)[1]
    assert "left waiting was 8 min 40 s away" in told(second)[1]


def test_a_requests_page_shows_its_car_its_wishes_and_its_place_in_line(region, staff):
    space = make_space(region, name="<i>Depot</i>", occupancy="vacant")
    park(space, stay_s=3600)
    car = make_vehicle(max_ac_kw=11, battery_kwh=58)
    driver = answered(region, at(500), vehicle=car, station=space.station_id, min_kw=7, take_free=True)
    page = staff.get(page_of(Request(pk=driver))).text
    assert "<i>Depot" not in page
    for words in (
        "11 kW AC; 58 kWh battery",
        f"At least 7 kW. Only at station {space.station_id}. Takes any free space sooner than wait.",
        "Number 1 at &lt;i&gt;Depot&lt;/i&gt;, expected 14:4",
    ):
        assert words in strip_tags(page)


def test_every_event_of_a_request_has_a_sentence():
    assert set(Event.Kind) - set(SENTENCES) == {Event.Kind.OCCUPANCY, Event.Kind.SERVICE, Event.Kind.BOOKING}


def test_a_decision_shows_its_gap_and_duration(region, staff):
    Decision.objects.create(
        region=region, kind="periodic", at=later(0), objective=50, bound=49, duration_s=1.2
    )
    page = staff.get(list_of(Decision)).text
    assert "2.00%" in page and "1,200 ms" in page
    assert "49.000" in staff.get(page_of(Decision.objects.get())).text


def test_requests_are_found_by_number_and_by_local_day(region, staff):
    make_space(region)
    today, past_midnight = ask(), ask(t=11 * 3600)
    searches = {str(today): [today], "2026-06-04": [past_midnight], "2026-13-01": [], "9" * 30: [], "²": []}
    for words, expected in searches.items():
        found = staff.get(list_of(Request), {"q": words}).context["cl"].result_list
        assert [request.pk for request in found] == expected


@pytest.mark.parametrize("model", [Request, Hold, Decision])
def test_a_long_list_stops_counting_and_makes_no_query_per_row(region, staff, monkeypatch, model):
    monkeypatch.setattr(base, "MAX_COUNTED", 3)
    make_station(region, spaces=4)
    queries = []
    for more in (1, 3):
        for _ in range(more):
            reserve(region)
        with CaptureQueriesContext(connection) as made:
            page = staff.get(list_of(model))
        queries.append(len(made))
    assert queries[0] == queries[1] and "Only the newest 3 are listed" in page.text
