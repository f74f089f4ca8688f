import pytest

from accounts import mail
from notifications import bookings, tasks
from reservations import actions
from tests.booking import DAY, MINUTE, book, sweep
from tests.factories import at, later, make_region, make_space, make_vehicle
from tests.notifications.test_push import subscribe

pytestmark = pytest.mark.django_db


def test_a_driver_hears_of_a_move_by_push_and_mail_and_is_reminded_by_push(
    client, settings, monkeypatch, django_capture_on_commit_callbacks
):
    settings.MAIL_CONFIGURED = True
    queued, mails = [], []
    monkeypatch.setattr(tasks.push_booking, "apply_async", lambda arguments, **_: queued.extend(arguments))
    monkeypatch.setattr(mail, "send", lambda user, subject, text: mails.append(text))
    region, vehicle = make_region(timezone="Europe/Berlin"), make_vehicle()
    space = make_space(region)
    make_space(region, at(300), name="Next door")
    client.force_login(vehicle.owner)
    subscribe(client)
    booking = book(space.station, DAY, vehicle=vehicle, position=at(20_000))
    actions.retire_spaces([space.pk], now=later(0), actor="staff:1")
    with django_capture_on_commit_callbacks(execute=True):
        sweep(0)
    (message,) = bookings.compose(*queued.pop(), later(0))
    assert message.content["body"] == "Next door, Thursday June 4, 2026, 14:00"
    assert "now booked at a station nearby" in message.content["title"]
    # The drive takes 54 minutes.
    for minutes_before, told in ((60, []), (59, [(booking, "set_off")])):
        with django_capture_on_commit_callbacks(execute=True):
            sweep(DAY - minutes_before * MINUTE)
        assert queued == told
    (text,) = mails
    assert message.content["body"] in text and f"?booking={booking}" in text
