"""Saving a station or its spaces without breaking the promise."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from django.contrib import messages
from django.http import HttpRequest
from django.utils import timezone
from django.utils.translation import gettext as _

from core.signals import send_after_commit
from frontend.admin.base import acting
from frontend.wording import counted
from reservations import actions
from reservations.bookings.breakage import broken_bookings, in_words
from reservations.models import Booking, Event, Hold
from stations.models import Space
from stations.signals import stations_changed

FLAGS = ("in_service", "retired")
MOST_NAMED = 20


@contextmanager
def editing_spaces(request: HttpRequest, space_ids: Collection[int]) -> Iterator[None]:
    """Locks the spaces after their holders, as every change does, and then says who lost a reservation."""
    with actions.lock_spaces_for_edit(space_ids, **acting(request)) as held:
        yield
        station_ids = set(Space.objects.filter(pk__in=space_ids).values_list("station", flat=True))
        bookings = broken_bookings(station_ids, timezone.now())
    if bookings:
        messages.warning(request, about_broken(bookings, already=True))
    broken = Hold.objects.filter(pk__in=held, outcome=Event.Kind.BROKEN)
    if total := broken.count():
        rehoused = broken.filter(request__displaced=False).count()
        waiting = total - rehoused
        messages.warning(
            request,
            _(
                "This broke {reservations}, and each driver was told. Given another space: {rehoused}. "
                "First in line for one: {waiting}."
            ).format(reservations=counted(total, "reservation"), rehoused=rehoused, waiting=waiting),
        )


def about_broken(bookings: list[Booking], *, already: bool) -> str:
    names = [*map(in_words, bookings[:MOST_NAMED]), *([_("and more")] if bookings[MOST_NAMED:] else [])]
    opening = _("This broke {bookings}: {names}.") if already else _("This would break {bookings}: {names}.")
    outcome = _("Each is moved to a station nearby if one has room, and its driver is told.")
    return opening.format(bookings=counted(len(bookings), "booking"), names="; ".join(names)) + " " + outcome


def finish_edit(request: HttpRequest, station_id: int, space_ids: list[int], space_forms: list[Any]) -> None:
    """Call once the plain fields are saved. Spaces open before others close, so that a holder can move to them."""

    def set_to(flag: str, value: bool) -> list[int]:
        changed = (form for form in space_forms if flag in form.changed_data)
        return [form.instance.pk for form in changed if form.cleaned_data[flag] is value]

    by = acting(request)
    actions.retire_spaces(set_to("retired", False), False, **by)
    actions.set_in_service(set_to("in_service", True), True, **by)
    actions.retire_spaces(set_to("retired", True), True, **by)
    actions.set_in_service(set_to("in_service", False), False, **by)
    actions.review_spaces(space_ids, reason="The station was edited", **by)
    send_after_commit(stations_changed, station_ids=[station_id])
