from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from itertools import chain
from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import URLPattern, path
from django.utils import timezone
from django.utils.dates import WEEKDAYS
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from core.signals import send_after_commit
from frontend.admin.base import Inline, RecordAdmin, RegionFilter, badge
from frontend.admin.forms import EditForm, WeeklyForm, save_rows
from frontend.admin.tariff_forms import RATES, BandFormSet, TariffForm, doubts_about
from frontend.wording import ITEMS
from stations.access import regions_for
from stations.models import Station, Tariff, TariffBand
from stations.money import written
from stations.signals import stations_changed
from stations.terms import Flow, Line, total

EXAMPLE = {"reserved_min": 10, "parked_min": 90, "overstay_min": 15, "kwh": 20}
MAX_EXAMPLES = 6


def worked_examples(tariff: Tariff, bands: list[TariffBand]) -> dict[str, Any]:
    """One stay, billed by the code that bills drivers: at noon, and as each time-of-day rate begins."""
    region = tariff.region
    today = timezone.now().astimezone(region.zone).date()
    starts = [(0, time(12)), *((min(band.days), band.starts) for band in bands if band.days)]
    terms = tariff.terms(region, bands)
    bills = {}
    for day, clock in list(dict.fromkeys(starts))[:MAX_EXAMPLES]:
        date = today + timedelta(days=7 - today.weekday() + day)
        parked_at = datetime.combine(date, clock, region.zone).astimezone(UTC)
        left_at = parked_at + timedelta(minutes=EXAMPLE["parked_min"])
        bills[f"{WEEKDAYS[day]} {clock:%H:%M}"] = terms.bill(
            reserved_at=parked_at - timedelta(minutes=EXAMPLE["reserved_min"]),
            parked_at=parked_at,
            left_at=left_at,
            flows=[Flow(parked_at, left_at, Decimal(EXAMPLE["kwh"]))],
            overstay_from=left_at - timedelta(minutes=EXAMPLE["overstay_min"]),
        )

    def amount(lines: list[Line]) -> str:
        return written(total(lines), region.currency)

    left_out = {"operator", "correction"} | (set() if terms.added_tax else {"tax"})
    rows = [
        (label, [amount([line for line in lines if line.code == code]) for lines in bills.values()])
        for code, label in ITEMS.items()
        if code not in left_out
    ]
    totals = list(map(amount, bills.values()))
    return EXAMPLE | {"arrivals": list(bills), "rows": rows, "totals": totals, "currency": region.currency}


class BandInline(Inline):
    model = TariffBand
    form = WeeklyForm
    formset = BandFormSet
    fields = ["days", "starts", "ends", *RATES]
    verbose_name_plural = _("time-of-day rates (the first that covers a moment replaces all four prices)")


@admin.register(Tariff)
class TariffAdmin(RecordAdmin):
    form = TariffForm
    inlines = [BandInline]
    change_form_template = "admin/staff/tariff.html"
    list_display = ["name", "region", "default", "start_fee", *RATES]
    list_filter = [RegionFilter]
    list_select_related = ["region"]
    ordering = ["region", "name"]
    about = _("In the region's currency. A change leaves alone the offers and reservations already made.")
    fieldsets = [
        (None, {"fields": ["name", "region"]}),
        (_("Prices"), {"fields": ["start_fee", *RATES, "sure"], "description": about}),
        (_("Tax"), {"fields": ["tax_percent", "tax_included"]}),
        (_("The paper's tariff"), {"fields": ["growth"], "classes": ["collapse"]}),
    ]

    @admin.display(description=_("default"))
    def default(self, tariff: Tariff) -> str:
        return badge("free", gettext("Default")) if self.is_default(tariff) else ""

    def is_default(self, tariff: Tariff) -> bool:
        return tariff.region.default_tariff_id == tariff.pk

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["region"] if obj else []

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """Deleting a region's default would make its stations free without a word."""
        return self.allows(request, self.writers, obj) and not (obj and self.is_default(obj))

    def details_of(self, request: HttpRequest, obj: Tariff) -> dict[str, Any]:
        # The form has written to `obj` whatever was typed, valid or not.
        saved = Tariff.objects.get(pk=obj.pk)
        return {"example": worked_examples(saved, list(saved.bands.all()))}

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(require_POST(self.example_view))
        return [path("example/", view, name="stations_tariff_example"), *super().get_urls()]

    def example_view(self, request: HttpRequest) -> HttpResponse:
        """The worked example for a form as it stands. Nothing is saved."""
        if not self.has_change_permission(request):
            raise PermissionDenied
        saved = self.get_object(request, request.GET.get("tariff", ""))
        # It needs no name yet, and its doubts are shown beside the example.
        typed = request.POST.copy()
        typed.update({"name": "-", "sure": "on"})
        form = self.get_form(request, saved, change=bool(saved))(typed, instance=saved)
        context: dict[str, Any] = {}
        if form.is_valid():
            tariff = form.instance
            ((formset, _inline),) = self.get_formsets_with_inlines(request, saved)
            filled = [row for row in formset(typed, instance=tariff) if row.is_valid() and row.cleaned_data]
            rows = [row for row in filled if not row.cleaned_data.get("DELETE")]
            doubts = [doubts_about(one.cleaned_data, tariff.region.currency) for one in (form, *rows)]
            context = {
                "example": worked_examples(tariff, [row.instance for row in rows]),
                "doubts": chain(*doubts),
            }
        return render(request, "admin/staff/tariff_example.html", context)

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        regions = list(regions_for(request.user, self.writers)[:2])
        return {"region": regions[0].pk} if len(regions) == 1 else {}

    def save_model(self, request: HttpRequest, obj: Tariff, form: EditForm, change: bool) -> None:
        form.save_changes()
        priced = Station.objects.filter(Q(tariff=obj) | Q(tariff=None, region__default_tariff=obj))
        send_after_commit(stations_changed, station_ids=list(priced.values_list("pk", flat=True)))

    def save_formset(self, request: HttpRequest, form: Any, formset: Any, change: bool) -> None:
        save_rows(formset)
