"""One station's day as a timeline: a row for each space, with its stays, reservations, bookings and closures."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

from django.db.models import Q
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from frontend import wording
from frontend.admin.base import page_of
from reservations.holds import after
from reservations.models import Booking, Hold, Request, Stay
from reservations.resources import closed_hours
from stations.models import Closure, Station

HOUR = timedelta(hours=1)
KINDS = {
    "booked": _("Booked"),
    "risk": _("Booked, at risk"),
    "reserved": _("Reserved"),
    "parked": _("Parked"),
    "planned": _("Rest of the planned stay"),
    "stranger": _("Walk-in"),
    "closed": _("Closed"),
}


class Span(NamedTuple):
    space_id: int | None
    kind: str
    start: datetime
    end: datetime
    url: str = ""


class Bar(NamedTuple):
    """`left` and `width` are percentages of the day."""

    kind: str
    times: str
    left: float
    width: float
    url: str

    @property
    def name(self) -> str:
        return str(KINDS[self.kind])


class Row(NamedTuple):
    title: str
    detail: str
    bars: list[Bar]


class StationDay:
    """The day is laid out by real time, so it has 23 or 25 hours when the clocks change."""

    kinds = KINDS

    def __init__(self, station: Station, day: date, now: datetime) -> None:
        self.station = station
        self.date = day
        self.previous = day - timedelta(days=1)
        self.next = day + timedelta(days=1)
        self._zone = station.region.zone
        self._now = now
        self._start = datetime.combine(day, time(), self._zone).astimezone(UTC)
        self._end = datetime.combine(self.next, time(), self._zone).astimezone(UTC)

    def hours(self) -> list[tuple[float, str]]:
        moments = (self._start + count * HOUR for count in range((self._end - self._start) // HOUR))
        return [(self._percent(moment), f"{moment.astimezone(self._zone):%H}") for moment in moments]

    def now_at(self) -> float | None:
        return self._percent(self._now) if self._start <= self._now < self._end else None

    def rows(self) -> list[Row]:
        bars = defaultdict(list)
        spans = [*self._closed(), *self._stays(), *self._holds(), *self._bookings()]
        for span in sorted(spans, key=lambda span: span.start):
            if max(span.start, self._start) < min(span.end, self._end):
                bars[span.space_id].append(self._bar(span))
        rows = [
            Row(
                gettext("Space {label}").format(label=space.label),
                wording.plugs(space.connectors),
                bars[space.pk],
            )
            for space in self.station.spaces.defer("imported")
            if not space.retired or any(bar.kind != "closed" for bar in bars[space.pk])
        ]
        return rows + [Row(gettext("No space"), "", [bar]) for bar in bars[None]]

    def _percent(self, moment: datetime) -> float:
        return round(100 * min(max((moment - self._start) / (self._end - self._start), 0), 1), 3)

    def _bar(self, span: Span) -> Bar:
        edges = max(span.start, self._start), min(span.end, self._end)
        times = "–".join(f"{moment.astimezone(self._zone):%H:%M}" for moment in edges)
        left = self._percent(span.start)
        return Bar(span.kind, times, left, round(self._percent(span.end) - left, 3), span.url)

    def _closed(self) -> Iterator[Span]:
        station = self.station
        shut = closed_hours(station.region, [station.pk], self._start, self._end).get(station.pk, ())
        for space_id, in_service in station.spaces.values_list("pk", "in_service"):
            for start, end in (*shut, *([] if in_service else [(self._now, self._end)])):
                yield Span(space_id, "closed", start, end)
        closures = Closure.objects.filter(
            space__station=station, starts_at__lt=self._end, ends_at__gt=self._start
        )
        for closure in closures:
            yield Span(closure.space_id, "closed", closure.starts_at, closure.ends_at)

    def _not_over(self) -> Q:
        return Q(space__station=self.station) & (Q(ended_at=None) | Q(ended_at__gt=self._start))

    def _stays(self) -> Iterator[Span]:
        for stay in Stay.objects.filter(self._not_over(), started_at__lt=self._end).select_related("hold"):
            url = page_of(Request, stay.hold.request_id) if stay.hold else ""
            kind = "parked" if stay.hold else "stranger"
            yield Span(stay.space_id, kind, stay.started_at, stay.ended_at or self._now, url)

    def _holds(self) -> Iterator[Span]:
        for hold in Hold.objects.filter(self._not_over(), reserved_at__lt=self._end):
            url = page_of(Request, hold.request_id)
            parks_at = hold.parked_at or hold.ended_at or max(hold.arrives_at, self._now)
            yield Span(hold.space_id, "reserved", hold.reserved_at or parks_at, parks_at, url)
            if hold.ended_at is None:
                yield Span(
                    hold.space_id, "planned", max(parks_at, self._now), after(parks_at, hold.stay_s), url
                )

    def _bookings(self) -> Iterator[Span]:
        ahead = self.station.bookings.filter(state=Booking.State.BOOKED)
        for booking in ahead.filter(start_at__lt=self._end, clear_at__gt=self._start):
            kind = "risk" if booking.at_risk else "booked"
            yield Span(booking.space_id, kind, booking.start_at, booking.end_at, page_of(Booking, booking.pk))
