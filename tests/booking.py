"""Short ways to book in tests. Times are seconds after `factories.NOW`."""

from reservations import deadlines
from reservations.actions.bookings import FullyBooked, create_booking
from reservations.audit import Audit
from reservations.bookings.payloads import booking_payload
from reservations.models import Booking
from tests.factories import later, make_vehicle

MINUTE = 60
HOUR = 3600
DAY = 24 * HOUR


def book(station, start, stay_s=HOUR, t=0, vehicle=None, **wishes):
    """Returns the booking's id."""
    vehicle = vehicle or make_vehicle()
    return create_booking(
        vehicle, later(start), stay_s, now=later(t), station=station and station.pk, **wishes
    ).pk


def is_full(station, start, stay_s=HOUR, **more):
    """Books if it is not."""
    try:
        book(station, start, stay_s, **more)
    except FullyBooked:
        return True
    return False


def shown(booking_id):
    return booking_payload(Booking.objects.get(pk=booking_id))


def notice(booking_id):
    return Booking.objects.get(pk=booking_id).notice


def sweep(*times):
    for t in times:
        deadlines.sweep(later(t))


def breaches():
    return [str(breach) for breach in Audit().breaches()]
