"""A booking as the API and the socket show it."""

from datetime import UTC, datetime, timedelta

from django.utils.translation import gettext as _

from reservations.bookings.search import Offer, Opening
from reservations.models import Booking
from reservations.payloads import Payload, station_payload
from stations.models import Region
from stations.money import written

NOTICES = {
    "set_off": "It is time to set off for your booking.",
    "at_risk": "A car may still be in your booked space. If so, you will be first in line for one nearby.",
    "no_space": "Your booked space has been closed, and no other nearby is open then. Please choose another time.",
    "safe_again": "Your booking has its space again.",
    "rebooked": "Your booked space has been closed, so you are now booked at a station nearby, at the same time.",
    "vehicle_busy": "Your car has another request or stay. End it, so that your booking can begin.",
    "expired": "Your booking could not begin, and has ended.",
    "cancelled": "Staff cancelled your booking.",
    "left_group": "Your booking is cancelled, because its space is kept for a group that you are not in.",
}


def state_of(booking: Booking) -> str:
    """Once its request has ended, a booking has that request's state."""
    request = booking.request
    return str(request.state if request and not request.live else booking.state)


def booking_payload(booking: Booking) -> Payload:
    region = booking.station.region
    ahead = booking.state == Booking.State.BOOKED
    notice = {
        "code": booking.notice,
        "message": NOTICES.get(booking.notice),
        "at": booking.notice_at and local(booking.notice_at, region),
    }
    return {
        "id": booking.pk,
        "state": state_of(booking),
        "version": booking.version,
        "station": station_payload(booking.station),
        "start_at": local(booking.start_at, region),
        "end_at": local(booking.end_at, region),
        "stay_s": booking.stay_s,
        "request": booking.request_id,
        "vehicle": booking.vehicle_id,
        "destination": booking.destination and booking.destination._asdict(),
        "power_kw": round(booking.power_kw, 1),
        "price": booking.price,
        "currency": region.currency,
        "timezone": region.timezone,
        "set_off_at": local(booking.remind_at, region),
        "free_until": local(booking.free_until, region),
        "at_risk": ahead and booking.at_risk,
        "notice": notice if booking.notice else None,
    }


def opening_payload(opening: Opening) -> Payload:
    return {
        "station": station_payload(opening.station),
        "start_at": local(opening.start_at, opening.station.region),
        "walk_m": round(opening.walk_m),
    }


def offer_payload(offer: Offer, walk_m: float) -> Payload:
    currency = offer.station.region.currency
    return {
        "station": station_payload(offer.station),
        "price": written(offer.price, currency),
        "currency": currency,
        "power_kw": round(offer.power_kw, 1),
        "walk_m": round(walk_m),
    }


def local(moment: datetime, region: Region) -> str:
    """With the station's own offset, which tells apart the two of a time that comes twice."""
    return moment.astimezone(region.zone).isoformat()


def calendar_file(booking: Booking, now: datetime) -> bytes:
    """The same booking has the same UID and a rising SEQUENCE, so that a second import updates the first."""
    from icalendar import Alarm, Calendar, Event

    station = booking.station
    event = Event()
    event.add("uid", f"booking-{booking.pk}-{int(booking.created_at.timestamp())}@evpark")
    event.add("sequence", booking.version)
    event.add("dtstamp", now)
    event.add("dtstart", booking.start_at.astimezone(UTC))
    event.add("dtend", booking.end_at.astimezone(UTC))
    title = _("Charging at {station}").format(station=station.name)
    event.add("summary", title)
    event.add("location", ", ".join(filter(None, (station.name, station.address, station.town))))
    event.add("geo", (station.lat, station.lon))
    event.add("status", "CANCELLED" if state_of(booking) in ("cancelled", "expired") else "CONFIRMED")
    alarm = Alarm()
    alarm.add("action", "DISPLAY")
    alarm.add("description", title)
    alarm.add("trigger", timedelta(seconds=round((booking.remind_at - booking.start_at).total_seconds())))
    event.add_component(alarm)
    calendar = Calendar()
    calendar.add("version", "2.0")
    calendar.add("prodid", "-//EVPark//Bookings//EN")
    calendar.add_component(event)
    return calendar.to_ical()
