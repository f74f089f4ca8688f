"""A period on a region's calendar, cut into the steps of a chart."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from django import forms

# With the number of days up to today that each takes in.
PRESETS = {"today": ("Today", 1), "week": ("7 days", 7), "month": ("30 days", 30), "year": ("Year", 365)}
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
    "minute": (3 * QUARTER, "%H:%M"),
    "quarter of an hour": (6 * HOUR, "%H:%M"),
    "hour": (3 * DAY + HOUR, "%b %d, %H:%M"),
    "day": (93 * DAY, "%b %d"),
    "week": (732 * DAY, "%b %d, %Y"),
    "month": (timedelta.max, "%b %Y"),
}


class PeriodForm(forms.Form):
    period = forms.ChoiceField(choices=[(name, name) for name in (*PRESETS, ALL_TIME)], required=False)
    first = forms.DateField(
        label="From", required=False, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d")
    )
    last = forms.DateField(label="To", required=False, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"))

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        days = [day for day in (data.get("first"), data.get("last")) if day]
        if not all(EARLIEST <= day < LATEST for day in days):
            raise forms.ValidationError(f"Give dates from {EARLIEST.year} to {LATEST.year - 1}.")
        if days != sorted(days):
            raise forms.ValidationError("The period must not end before it starts.")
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
        return moment.astimezone(self.zone).strftime(STEPS[self.step][1])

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
