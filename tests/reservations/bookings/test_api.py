from datetime import UTC, datetime, timedelta
from unittest import mock

import pytest
from icalendar import Calendar

from reservations import deadlines
from tests.calling import new_driver, refusal
from tests.factories import at, make_region, make_station, make_vehicle

pytestmark = pytest.mark.django_db
# In Berlin the clocks go forward on 29 March 2026, and back on 25 October.
SPRING = datetime(2026, 3, 21, 12, tzinfo=UTC)
AUTUMN = datetime(2026, 10, 17, 12, tzinfo=UTC)


@pytest.fixture(autouse=True)
def clock():
    with mock.patch("django.utils.timezone.now", return_value=SPRING) as now:
        yield now


@pytest.fixture
def station():
    return make_station(make_region(timezone="Europe/Berlin"), name="Hall; A, B\nEND:VEVENT")


@pytest.fixture
def driver():
    driver = new_driver()
    driver.vehicle = make_vehicle(driver.user).pk
    return driver


def book(driver, station, start_at="2026-03-22T09:00:00+01:00", path="bookings/", **more):
    body = {"vehicle": driver.vehicle, "station": station.pk, "start_at": start_at, "stay_s": 3600}
    return driver.post(path, body | more)


def times(driver, station, date, **more):
    query = {"vehicle": driver.vehicle, "station": station.pk, "stay_s": 3600, "date": date, **more}
    return {
        each["start_at"][11:]: each["open"] for each in driver.get("bookings/times/", query).json()["results"]
    }


def test_a_booking_is_made_read_changed_and_cancelled(driver, station):
    made = book(driver, station, "2026-03-22T08:07:31Z")
    assert made.status_code == 201
    booking = made.json()
    assert (booking["state"], booking["start_at"], booking["request"]) == (
        "booked",
        "2026-03-22T09:07:31+01:00",
        None,
    )
    path = f"bookings/{booking['id']}/"
    assert driver.get(path).json() == booking == driver.get("bookings/?ahead=true").json()["results"][0]
    assert driver.get("me/export/").json()["bookings"] == [booking]
    assert driver.patch(path, {"stay_s": 7200}).json()["end_at"] == "2026-03-22T11:07:31+01:00"
    assert refusal(driver.delete(f"vehicles/{driver.vehicle}/")) == (409, "vehicle_in_use")
    assert driver.post(f"{path}cancel/").json()["state"] == "cancelled"
    assert refusal(driver.post(f"{path}cancel/")) == refusal(driver.patch(path, {})) == (409, "wrong_state")


def test_a_booking_for_soon_names_its_request_after_the_next_sweep(driver, station):
    booking = book(driver, station, (SPRING + timedelta(minutes=6)).isoformat()).json()
    deadlines.sweep(SPRING)
    booking = driver.get(f"bookings/{booking['id']}/").json()
    request = driver.get(f"requests/{booking['request']}/").json()
    assert (request["state"], request["reservation"]["station"]["id"]) == ("reserved", station.pk)


def test_a_full_station_answers_with_alternatives_and_shows_the_time_as_taken(driver, station):
    nearby = make_station(station.region, at(200))
    other = new_driver()
    other.vehicle = make_vehicle(other.user).pk
    theirs = book(other, station).json()["id"]
    full = book(driver, station)
    assert (full.status_code, full.json()["code"]) == (409, "fully_booked")
    found = [(each["station"]["id"], each["start_at"][11:16]) for each in full.json()["alternatives"]]
    assert found == [(station.pk, "07:45"), (station.pk, "10:15"), (nearby.pk, "09:00")]
    assert (
        book(driver, station, path="bookings/preview/").json()["alternatives"] == full.json()["alternatives"]
    )
    taken = [time[:5] for time, is_open in times(driver, station, "2026-03-22").items() if not is_open]
    assert (taken[0], taken[-1], len(taken)) == ("08:00", "10:00", 9)
    assert all(times(other, station, "2026-03-22", booking=theirs).values())


def test_a_preview_books_nothing(driver, station):
    assert book(driver, station, path="bookings/preview/").json()["offer"]["power_kw"] == 22
    assert driver.get("bookings/").json()["count"] == 0


@pytest.mark.parametrize(
    ("wrong", "field"),
    [
        ({"start_at": "2026-03-22T09:00:00"}, "start_at"),
        ({"start_at": "0001-01-01T00:00:00+05:00"}, "start_at"),
        ({"start_at": "9999-12-31T23:59:59Z"}, "start_at"),
        ({"start_at": 1774166400}, "start_at"),
        ({"stay_s": 0}, "stay_s"),
        ({"station": None}, "station"),
        ({"station": 2**62}, "station"),
        ({"station": None, "destination": {"lat": 0, "lon": 0}}, "destination"),
    ],
)
def test_bad_input_names_its_field(driver, station, wrong, field):
    body = {"vehicle": driver.vehicle, "station": station.pk, "start_at": "2026-03-22T09:00Z", "stay_s": 3600}
    for path in ("bookings/", "bookings/preview/"):
        assert refusal(driver.post(path, body | wrong))[::2] == (400, field)


def test_a_private_station_does_not_exist_for_booking(driver, station):
    private = make_station(station.region, public=False)
    assert refusal(book(driver, private)) == (400, "no_such_station", "station")


def test_a_day_has_the_hours_that_its_clocks_give_it(driver, station, clock):
    spring = times(driver, station, "2026-03-29")
    assert (len(spring), [time for time in spring if time.startswith("02")]) == (92, [])
    clock.return_value = AUTUMN
    autumn = times(driver, station, "2026-10-25")
    assert (len(autumn), [time for time in autumn if time.startswith("02:30")]) == (
        100,
        ["02:30:00+02:00", "02:30:00+01:00"],
    )
    assert times(driver, station, "9999-12-31") == {}


def test_a_repeat_keeps_the_time_on_the_clock_across_a_change(driver, station):
    first = book(driver, station).json()["id"]
    assert driver.post(f"bookings/{first}/repeat/").json()["start_at"] == "2026-03-29T09:00:00+02:00"


@pytest.mark.parametrize(
    ("now", "start_at", "problem"),
    [(SPRING, "2026-03-22T02:30+01:00", "does not exist"), (AUTUMN, "2026-10-18T02:30+02:00", "comes twice")],
)
def test_a_repeat_never_shifts_a_time_that_the_clocks_skip_or_repeat(
    driver, station, clock, now, start_at, problem
):
    clock.return_value = now
    reply = driver.post(f"bookings/{book(driver, station, start_at).json()['id']}/repeat/")
    assert refusal(reply) == (409, "clocks_change") and problem in reply.json()["detail"]


def test_the_calendar_file_holds_one_event_that_a_change_updates(driver, station):
    path = f"bookings/{book(driver, station).json()['id']}/"

    def event():
        (only,) = Calendar.from_ical(
            driver.get(f"{path}calendar/", HTTP_ACCEPT="text/calendar").content
        ).events
        return only

    first = event()
    assert (first.start, first.duration) == (datetime(2026, 3, 22, 8, tzinfo=UTC), timedelta(hours=1))
    assert first["location"] == station.name
    driver.patch(path, {"stay_s": 1800})
    assert (event()["uid"], event()["sequence"]) == (first["uid"], first["sequence"] + 1)
