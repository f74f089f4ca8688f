import pytest
from django.urls import reverse
from django.utils.html import escape

from accounts.models import Role
from evpark.metrics import registry
from reservations.models import Booking
from stations.models import Closure
from tests.booking import DAY, HOUR, book, notice, shown, sweep
from tests.driving import car_arrives, park
from tests.factories import make_space, make_staff, make_station
from tests.frontend.admin.forms import Form, act, list_of, page_of, signed_in
from tests.frontend.driver.phone import HOSTILE
from tests.stations.imports.test_saving import load, row


@pytest.fixture
def space(region):
    return make_space(region, name=HOSTILE, occupancy="vacant")


def day_of(staff, station, date):
    return staff.get(reverse("admin:station_day", args=[station.pk]), {"date": date})


def test_a_closure_first_shows_the_bookings_that_it_would_break(space, staff):
    booking = book(space.station, DAY)
    form = Form(staff, act(staff, "close", space).redirect_chain[-1][0])
    closure = {"starts": "2026-06-04T08:00", "ends": "2026-06-04T18:00", "reason": "Paint"}
    named = escape(f"1 booking: Booking {booking} at {HOSTILE}, 2026-06-04 14:00")
    assert f"This would break {named}" in form.send(**closure).text and not Closure.objects.exists()
    assert f"This broke {named}" in staff.get(form.send(**closure, despite_bookings="on").url).text
    sweep(0)
    assert notice(booking) == "no_space"
    assert [
        each.pk for each in staff.get(list_of(Booking), {"show": "at_risk"}).context["cl"].result_list
    ] == [booking]
    assert registry.get_sample_value("evpark_bookings_at_risk", {"region": space.station.region.slug}) == 1


def test_taking_a_space_out_of_service_names_only_bookings_with_nowhere_to_go(region, staff):
    station = make_station(region, spaces=2)
    book(station, DAY)
    first, second = station.spaces.all()
    assert "This broke" not in act(staff, "take_out", first, reason="Works").text
    assert "This broke 1 booking" in act(staff, "take_out", second, reason="Works").text


def test_an_import_that_removes_a_station_names_and_rebooks_its_bookings(region):
    load(region, row("Gone", id="1"), row("Near", east=300, id="2"))
    booking = book(region.stations.get(name="Gone"), DAY)
    outcome = load(region, row("Near", east=300, id="2"), missing="retire")
    assert outcome.broken_bookings == [f"Booking {booking} at Gone, 2026-06-04 14:00"]
    sweep(0)
    assert (shown(booking)["station"]["name"], notice(booking)) == ("Near", "rebooked")


def test_staff_cancel_a_booking_with_a_reason(space, staff):
    booking = Booking.objects.get(pk=book(space.station, DAY))
    assert escape(HOSTILE) in staff.get(page_of(booking)).text
    assert "Reason" in act(staff, "cancel", booking).text
    act(staff, "cancel", booking, reason="Street party")
    assert (shown(booking.pk)["state"], notice(booking.pk)) == ("cancelled", "cancelled")


def test_the_timeline_shows_a_stations_day_on_its_own_clock(region, space, staff):
    book(space.station, 6 * HOUR)
    park(space, t=-HOUR, stay_s=2 * HOUR)
    reply = day_of(staff, space.station, "2026-06-03")
    (only,) = reply.context["day"].rows()
    bars = [(bar.kind, bar.times) for bar in only.bars]
    assert bars == [("parked", "13:00–14:00"), ("planned", "14:00–15:00"), ("booked", "20:00–21:00")]
    assert HOSTILE not in reply.text
    assert len(day_of(staff, space.station, "2026-10-25").context["day"].hours()) == 25
    assert "This is today" in day_of(staff, space.station, "0001-01-01").text


def test_a_technician_sees_the_timeline_but_no_booking_behind_it(region, space):
    booking = Booking.objects.get(pk=book(space.station, 6 * HOUR))
    car_arrives(space, -HOUR)
    page = day_of(signed_in(make_staff(region, Role.TECHNICIAN)), space.station, "2026-06-03").text
    assert "13:00–14:00 Walk-in" in page and "20:00–21:00 Booked" in page and page_of(booking) not in page
