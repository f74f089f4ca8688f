"""News of a booking, for a driver who may not open the app for days."""

from datetime import datetime

from django.conf import settings
from django.utils import formats, translation
from django.utils.translation import gettext as _

from accounts import mail
from notifications.models import PushSubscription
from notifications.push import Content, Message, is_signed_in
from reservations.bookings.payloads import NOTICES
from reservations.models import Booking

# A driver who misses one of these would drive to a space that is not there.
WORTH_A_MAIL = ("rebooked", "no_space", "cancelled", "left_group")


def compose(booking_id: int, notice: str, now: datetime) -> list[Message]:
    """A message for each of the driver's browsers, unless the booking has moved on from this notice."""
    messages = []
    for booking in Booking.objects.filter(pk=booking_id, notice=notice, clear_at__gt=now):
        browsers = PushSubscription.objects.filter(user=booking.driver_id).select_related("user")
        for browser in filter(is_signed_in, browsers):
            with translation.override(browser.language):
                content = Content(title=_(NOTICES[notice]), body=_where_and_when(booking), booking=booking.pk)
            messages.append(Message(browser, content, booking.end_at))
    return messages


def send_mail(booking: Booking, notice: str) -> None:
    if settings.MAIL_CONFIGURED and notice in WORTH_A_MAIL:
        text = f"{_(NOTICES[notice])}\n\n{_where_and_when(booking)}\n\n{mail.link(f'booking={booking.pk}')}\n"
        mail.send(booking.driver, _("Your booking has changed"), text)


def _where_and_when(booking: Booking) -> str:
    start = booking.start_at.astimezone(booking.station.region.zone)
    return f"{booking.station.name}, {formats.date_format(start, 'l')} {formats.date_format(start)}, {start:%H:%M}"
