from datetime import timedelta
from typing import Any
from zoneinfo import available_timezones

from django import forms
from django.contrib import admin
from django.db.models import Count, QuerySet
from django.http import HttpRequest
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from core.signals import send_after_commit
from frontend.admin.base import RecordAdmin
from frontend.admin.forms import EditForm
from stations.models import Region, Tariff
from stations.models.region import usual_ceiling
from stations.signals import stations_changed

POLICY = {
    _("Decisions"): (
        _("How often spaces are allocated, and among whom."),
        ["tau_s", "weigh_charge", "lines", "horizon_s", "entry_limit", "speed_mps", "detour_factor"],
    ),
    _("What a driver may ask for"): (
        _("Ceilings stand in for the limits that a driver leaves out."),
        [
            *("service_radius_m", "max_price", "max_distance_m", "max_walk_m"),
            *("default_energy_kwh", "default_kw", "max_live_requests"),
        ],
    ),
    _("Booking ahead"): (
        _("The rest of each station is left for drivers who ask when they need a space."),
        ["bookable_share"],
    ),
    _("Offers and moves"): (
        _("A move is an offer of a better space to a driver who already has one."),
        ["offer_s", "max_unanswered", "abandon_s", "min_gain", "move_pause_s", "approach_radius_m"],
    ),
    _("Reservations and no-shows"): (
        _("Only a no-show at a space that a device saw empty counts against an account."),
        ["grace_s", "warning_s", "max_hold_s", "no_show_limit", "no_show_window_days", "no_show_pause_s"],
    ),
    _("At the space"): (
        _("What is concluded from sensors, and where there are none."),
        [
            "fresh_position_s",
            "vacancy_s",
            "taken_s",
            "overstay_grace_s",
            "forgotten_s",
            "max_unseen_stay_s",
            "allow_unknown_cards",
        ],
    ),
    _("Prices that follow demand"): (
        _("A driver always pays the prices on the offer that they accepted."),
        ["empty_price_factor", "full_price_factor"],
    ),
    _("Receipts"): (
        _("Who issues them. A change leaves alone those already issued."),
        ["operator_name", "operator_address", "operator_tax_id"],
    ),
    _("Privacy"): (_("The dashboard's figures outlive this."), ["retention_days"]),
}


def zones() -> list[tuple[str, str]]:
    return [(name, name.replace("_", " ")) for name in sorted(available_timezones())]


class RegionForm(EditForm):
    timezone = forms.ChoiceField(label=_("Time zone"), choices=zones, initial="UTC")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if field := self.fields.get("default_tariff"):
            field.queryset = Tariff.objects.filter(region=self.instance.pk)  # type: ignore[attr-defined]

    def clean(self) -> None:
        """A price ceiling that nobody has chosen follows the currency."""
        super().clean()
        if self.errors or "currency" not in self.changed_data or self._sets_ceiling():
            return
        if self.instance.max_price == usual_ceiling(self.instance.currency):
            self.cleaned_data["max_price"] = usual_ceiling(self.cleaned_data["currency"])
            self.changed_data.append("max_price")

    def _sets_ceiling(self) -> bool:
        """A page sends every field, changed or not. `configure` sends only those in its file."""
        field = self.fields["max_price"]
        return "max_price" in self.changed_data if field.show_hidden_initial else not field.disabled


@admin.register(Region)
class RegionAdmin(RecordAdmin):
    region_path = "pk"
    form = RegionForm
    list_display = ["name", "station_count", "timezone", "currency", "default_tariff", "tau_s"]
    list_select_related = ["default_tariff"]
    ordering = ["name"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).annotate(station_count=Count("stations"))

    @admin.display(description=_("stations"), ordering="station_count")
    def station_count(self, region: Any) -> int:
        return region.station_count

    def has_add_permission(self, request: HttpRequest) -> bool:
        return getattr(request.user, "is_superuser", False)

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        place = ["name", "slug", "timezone", "currency", "units", *(["default_tariff"] if obj else [])]
        folded = [
            (title, {"description": about, "fields": fields, "classes": ["collapse", "policy"]})
            for title, (about, fields) in POLICY.items()
        ]
        return [(None, {"fields": [*place, "generated"]}), *folded]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        """The slug is in addresses that others keep."""
        return ["slug"] if obj else []

    def get_prepopulated_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return {} if obj else {"slug": ["name"]}

    def save_model(self, request: HttpRequest, obj: Region, form: EditForm, change: bool) -> None:
        form.save_changes()
        if "tau_s" in form.changed_data:
            soonest = timezone.now() + timedelta(seconds=obj.tau_s)
            Region.objects.filter(pk=obj.pk, next_decision_at__gt=soonest).update(next_decision_at=soonest)
        if {"timezone", "currency", "default_tariff"} & set(form.changed_data):
            send_after_commit(stations_changed, station_ids=list(obj.stations.values_list("pk", flat=True)))
