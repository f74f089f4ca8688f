"""A month of the books, for an accountant. An entry counts on the day of its issue, so a past month never changes."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import Count, Q, QuerySet, Sum
from django.db.models.functions import TruncDate
from django.http import HttpResponse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from frontend.dashboard.periods import EARLIEST, LATEST, midnight
from reservations.models import Statement
from stations.models import Region
from stations.money import written
from stations.spreadsheet import csv_lines

AMOUNTS = ["tax_percent", "currency", "net", "tax", "total"]
SUMS = {
    "statements": Count("pk", filter=Q(corrects=None)),
    "corrected": Count("corrects"),
    "tax_sum": Sum("tax"),
    "total_sum": Sum("total"),
}


class MonthForm(forms.Form):
    region = forms.ModelChoiceField(
        Region.objects.none(), label=_("Region"), to_field_name="slug", empty_label=None
    )
    month = forms.DateField(
        label=_("Month"),
        input_formats=["%Y-%m"],
        widget=forms.DateInput({"type": "month", "placeholder": "2030-05"}, "%Y-%m"),
        error_messages={"invalid": _("Give a month such as 2030-05.")},
    )

    def __init__(self, data: dict[str, str], regions: QuerySet[Region]) -> None:
        super().__init__(data)
        self.fields["region"].queryset = regions  # type: ignore[attr-defined]

    def clean_month(self) -> date:
        if not EARLIEST <= self.cleaned_data["month"] < LATEST:
            raise forms.ValidationError(
                gettext("Give a month from {first} to {last}.").format(
                    first=EARLIEST.year, last=LATEST.year - 1
                )
            )
        return self.cleaned_data["month"]


def _entries(region: Region, month: date) -> QuerySet[Any]:
    following = (month + timedelta(days=31)).replace(day=1)
    during = {
        "issued_at__gte": midnight(month, region.zone),
        "issued_at__lt": midnight(following, region.zone),
    }
    return Statement.objects.filter(region=region, **during).annotate(
        day=TruncDate("issued_at", tzinfo=region.zone)
    )


def _amounts(percent: Decimal, currency: str, tax: Decimal, total: Decimal) -> list[object]:
    figures = [Decimal(written(amount, currency)) for amount in (total - tax, tax, total)]
    return [Decimal(f"{percent.normalize():f}"), currency, *figures]


def _summed(region: Region, month: date, *keys: str) -> Iterator[list[object]]:
    groups = [*keys, "tax_percent", "currency"]
    rows = _entries(region, month).values_list(*groups).annotate(**SUMS).order_by(*groups)
    for *key, percent, currency, statements, corrections, tax, total in rows:
        yield [*key, statements, corrections, *_amounts(percent, currency, tax, total)]


def by_tax_rate(region: Region, month: date) -> list[list[object]]:
    return list(_summed(region, month))


def by_day(region: Region, month: date) -> Iterator[list[object]]:
    yield ["day", "station", "station_id", "statements", "corrections", *AMOUNTS]
    yield from _summed(region, month, "day", "station__name", "station")


def each_entry(region: Region, month: date) -> Iterator[list[object]]:
    yield ["number", "day", "station", "station_id", "request", "kind", "corrects", "reason", *AMOUNTS]
    names = ["number", "day", "station__name", "station", "request", "kind", "corrects__number", "reason"]
    rows = _entries(region, month).values_list(*names, "tax_percent", "currency", "tax", "total")
    for *facts, percent, currency, tax, total in rows.order_by("number").iterator():
        yield [*facts, *_amounts(percent, currency, tax, total)]


FILES = {"days": by_day, "entries": each_entry}


def download(file: str, region: Region, month: date) -> HttpResponse:
    name = f"statements-{region.slug}-{month:%Y-%m}-{file}.csv"
    return HttpResponse(
        csv_lines(FILES[file](region, month)),
        content_type="text/csv; charset=utf-8",
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
    )
