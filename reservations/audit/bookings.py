"""The promise to a driver who booked: a space that suits them is theirs alone for the whole of their time.

Each booking names the space that it is pencilled onto, so this checks a proof and need not search for one.
"""

from collections.abc import Iterator
from datetime import timedelta

from django.db.models import Exists, OuterRef
from django.utils import timezone

from reservations.audit.breaches import Breach, Rule
from reservations.audit.entries import ROWS_PER_FETCH
from reservations.models import Booking
from stations.equipment import SIZES
from stations.models import Closure, Space

GAP = timedelta(minutes=10)


def breaches() -> Iterator[Breach]:
    closure = Closure.objects.filter(
        space=OuterRef("space"), starts_at__lt=OuterRef("clear_at") - GAP, ends_at__gt=OuterRef("start_at")
    )
    # A station that has just changed is put right by the next sweep.
    marked = Space.objects.filter(station=OuterRef("station"), bookings_due_at__lte=timezone.now())
    ahead = Booking.objects.filter(state=Booking.State.BOOKED).select_related("space")
    ahead = ahead.annotate(closed=Exists(closure), awaits_review=Exists(marked))
    before: Booking | None = None
    for booking in ahead.order_by("space", "start_at").iterator(ROWS_PER_FETCH):
        follows = before if before and before.space_id == booking.space_id else None
        if booking.space and follows and booking.start_at < follows.end_at + GAP:
            message = f"booking {booking.pk} and booking {follows.pk} both count on space {booking.space_id}"
            yield Breach(Rule.OVERBOOKED, message)
        elif not booking.awaits_review and (fault := _fault(booking, booking.closed, is_next=not follows)):
            yield Breach(Rule.OVERBOOKED, f"booking {booking.pk} {fault}")
        if follows is None or booking.end_at > follows.end_at:
            before = booking


def _fault(booking: Booking, closed: bool, *, is_next: bool) -> str:
    space = booking.space
    if space is None:
        return "" if booking.notice == "no_space" else "has no space, and its driver has not been told"
    if closed or space.retired or not space.in_service or space.station_id != booking.station_id:
        return f"counts on space {space.pk}, which cannot be used then"
    sizes = list(SIZES)
    has_plug = not space.connectors or bool({*space.connectors} & {*booking.connectors})
    fits = sizes.index(booking.size) <= sizes.index(space.max_size) and space.accessible == booking.accessible
    if not (has_plug and fits):
        return f"counts on space {space.pk}, which does not suit its car"
    if is_next and (space.booked_from is None or space.booked_from > booking.start_at):
        return f"counts on space {space.pk}, which is not protected from other stays"
    return ""
