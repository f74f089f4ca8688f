"""A period on a region's calendar, cut into the steps of a chart."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from django import forms
from django.utils.dateformat import format as format_date
from django.utils.translation import gettext_lazy as _

# With the number of days up to today that each takes in.
PRESETS = {
    "today": (_("Today"), 1),
    "week": (_("7 days"), 7),
    "month": (_("30 days"), 30),
    "year": (_("Year"), 365),
}
ALL_TIME = "all"
DEFAULT = "month"
EARLIEST = date(2000, 1, 1)
LATEST = date(2200, 1, 1)
MINUTE = timedelta(minutes=1)
QUARTER = timedelta(minutes=15)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
# The longest period that each step is used for, and how the step is labelled.
STEPS = {
    "minute": (3 * QUARTER, "H:i"),
    "quarter of an hour": (6 * HOUR, "H:i"),
    "hour": (3 * DAY + HOUR, "j M, H:i"),
    "day": (93 * DAY, "j M"),
    "week": (732 * DAY, "j M Y"),
    "month": (timedelta.max, "M Y"),
}


class PeriodForm(forms.Form):
    period = forms.ChoiceField(choices=[(name, name) for name in (*PRESETS, ALL_TIME)], required=False)
    first = forms.DateField(
        label=_("From"), required=False, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d")
    )
    last = forms.DateField(
        label=_("To"), required=False, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d")
    )

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        days = [day for day in (data.get("first"), data.get("last")) if day]
        if not all(EARLIEST <= day < LATEST for day in days):
            raise forms.ValidationError(
                _("Give dates from %(first)s to %(last)s."),
                params={"first": EARLIEST.year, "last": LATEST.year - 1},
            )
        if days != sorted(days):
            raise forms.ValidationError(_("The period must not end before it starts."))
        data["period"] = "" if days else data.get("period") or DEFAULT
        return data

    def days(self, today: date) -> tuple[date, date]:
        """The first and the last, both included."""
        data = self.cleaned_data
        if data["period"] in PRESETS:
            return today - (PRESETS[data["period"]][1] - 1) * DAY, today
        return data["first"] or EARLIEST, data["last"] or today


def midnight(day: date, zone: tzinfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


@dataclass(frozen=True)
class Period:
    """Times are in UTC, where subtracting them gives real durations."""

    start: datetime
    end: datetime
    zone: ZoneInfo
    # It holds all of the region's history. If that is brief, it can be read without the sums, by the minute.
    whole: bool = False

    @property
    def step(self) -> str:
        fitting = (name for name, (longest, _) in STEPS.items() if self.end - self.start <= longest)
        return next(name for name in fitting if self.whole or name != "minute")

    @property
    def slot(self) -> timedelta:
        return MINUTE if self.step == "minute" else QUARTER

    def label(self, moment: datetime) -> str:
        return format_date(moment.astimezone(self.zone), STEPS[self.step][1])

    def __str__(self) -> str:
        """Its days, with the times if it is brief."""
        brief = self.end - self.start < DAY
        last = self.end if brief else self.end - timedelta(microseconds=1)
        form = "j M Y, H:i" if brief else "j M Y"
        ends = (format_date(moment.astimezone(self.zone), form) for moment in (self.start, last))
        return " – ".join(dict.fromkeys(ends))

    def days_earlier(self, days: int) -> "Period":
        """By the wall clock, so that a morning is compared with a morning."""
        start, end = (
            (edge.astimezone(self.zone) - days * DAY).astimezone(UTC) for edge in (self.start, self.end)
        )
        return Period(start, end, self.zone)

    def edges(self) -> list[datetime]:
        """Whole slots, from the one that holds the start to one at or after the end."""
        if self.end <= self.start:
            return []
        edges = [self.start - (self.start - midnight(EARLIEST, UTC)) % self.slot]
        while edges[-1] < self.end:
            edges.append(self._after(edges[-1]))
        last = self.end + (edges[0] - self.end) % self.slot
        return [*edges[:-1], last]

    def _after(self, moment: datetime) -> datetime:
        wall = moment.astimezone(self.zone)
        day = wall.date()
        match self.step:
            case "hour":
                return moment + HOUR - timedelta(minutes=wall.minute)
            case "day":
                return midnight(day + DAY, self.zone)
            case "week":
                return midnight(day + (7 - day.weekday()) * DAY, self.zone)
            case "month":
                return midnight((day.replace(day=1) + 31 * DAY).replace(day=1), self.zone)
        return moment + self.slot
