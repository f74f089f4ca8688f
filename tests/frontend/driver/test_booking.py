from datetime import timedelta

from django.utils import timezone
from playwright.sync_api import expect

from reservations import deadlines
from reservations.actions.bookings import create_booking
from reservations.models import Booking
from tests.factories import at, make_space, make_vehicle


def test_a_driver_books_arrives_and_finishes(region, returning):
    space = make_space(region, at(50), name="Town Hall")
    phone = returning(f"/?station={space.station_id}")
    phone.sees("1 of 1 free")
    phone.tap("Book ahead")
    in_an_hour = timezone.now().replace(minute=30, second=0, microsecond=0) + timedelta(hours=1)
    start = in_an_hour.astimezone(region.zone)
    phone.sheet.get_by_label("Day").select_option(start.date().isoformat())
    phone.sheet.locator(f"[value='{start.isoformat()}']").check()
    phone.sees("22\N{NO-BREAK SPACE}kW")
    phone.is_accessible()
    phone.tap("Book for")
    phone.sees("Booked. We will remind you")
    phone.tap("Begin now")
    phone.shows("Find a charging space")
    deadlines.sweep(timezone.now())
    phone.sees("Your booking begins at")
    phone.tap("I have parked")
    phone.tap("Finish")
    phone.shows("Stay complete")
    assert Booking.objects.get().request.state == "completed"


def test_a_full_time_suggests_others_and_a_booking_is_changed_repeated_and_cancelled(region, returning):
    full = make_space(region, at(50), name="Town Hall").station
    make_space(region, at(300), name="Library")
    nine = (timezone.now().astimezone(region.zone) + timedelta(days=1)).replace(
        hour=9, minute=0, second=0, microsecond=0
    )
    create_booking(make_vehicle(), nine, 3600, station=full.pk, now=timezone.now())
    phone = returning(f"/?station={full.pk}", timezone_id="America/New_York")
    phone.sees("1 of 1 free")
    phone.tap("Book ahead")
    phone.sheet.get_by_label("Day").select_option(label="Tomorrow")
    phone.sheet.get_by_role("radio", name="09:00 Full").check()
    phone.sees("No space is left at that time.", "Tomorrow, 10:15", "Times are those at the station")
    phone.is_accessible()
    phone.tap("Tomorrow, 09:00", "Book for Tomorrow, 09:00")
    phone.shows("Library")
    phone.is_accessible()
    phone.tap("Change the time")
    phone.sheet.get_by_role("radio", name="11:30").check()
    phone.tap("Book for Tomorrow, 11:30")
    phone.sees("Tomorrow, 11:30–13:30")
    with phone.page.expect_download() as download:
        phone.sheet.get_by_role("link", name="Add to calendar").click()
    assert "Charging at Library" in download.value.path().read_text()
    phone.tap("Repeat the next week")
    expect(phone.sheet.get_by_role("heading", level=2)).not_to_contain_text("Tomorrow")
    phone.tap("Cancel the booking")
    phone.shows("Cancel this booking?")
    phone.tap("Cancel the booking")
    phone.sees("Cancelled")
    phone.tap("Back")
    phone.sees("Tomorrow, 11:30")
    assert list(Booking.objects.order_by("pk").values_list("state", flat=True)) == [
        "booked",
        "booked",
        "cancelled",
    ]
