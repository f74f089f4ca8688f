from collections import Counter, defaultdict
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.html import format_html, format_html_join
from django.utils.http import content_disposition_header
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import Role
from frontend.admin.base import Inline, RecordAdmin, RegionFilter, badge
from frontend.admin.editing import FLAGS, editing_spaces, finish_edit
from frontend.admin.forms import EditForm, WeeklyForm, save_rows
from frontend.admin.imports import MEDIA_TYPES
from frontend.admin.spaces import DESCRIPTION, SpaceForm, closure_page, status_of
from frontend.admin.station_actions import set_group, set_hours, set_tariff
from frontend.dashboard.live import bounds_of
from reservations.availability import Status, with_status
from stations.access import regions_for
from stations.imports.exporting import WRITERS
from stations.models import OpeningPeriod, Space, Station

STATUS_COUNTS = {
    Status.FREE: _("%(count)s free"),
    Status.HELD: _("%(count)s held"),
    Status.OCCUPIED: _("%(count)s occupied"),
    Status.UNKNOWN: _("%(count)s unknown"),
    Status.OUT_OF_SERVICE: _("%(count)s out of service"),
}


def spaces_with_status() -> QuerySet[Any]:
    return with_status(Space.objects.filter(retired=False).order_by(), timezone.now())


class SpacesFilter(admin.SimpleListFilter):
    title = _("spaces now")
    parameter_name = "has"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return [
            (Status.FREE.value, _("Some are free")),
            (Status.UNKNOWN.value, _("Some are unknown")),
            (Status.OUT_OF_SERVICE.value, _("Some are out of service")),
        ]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if self.value() not in list(Status):
            return queryset
        return queryset.filter(pk__in=spaces_with_status().filter(status=self.value()).values("station"))


class StationForm(EditForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields.get("tariff")
        if field and self.instance.pk:
            field.queryset = field.queryset.filter(region=self.instance.region_id)
        elif field:
            field.queryset = field.queryset.select_related("region")
            field.label_from_instance = lambda tariff: f"{tariff} ({tariff.region})"

    def clean(self) -> None:
        super().clean()
        tariff = self.cleaned_data.get("tariff")
        region = self.cleaned_data.get("region")
        if tariff and region and tariff.region_id != region.pk:
            self.add_error("tariff", gettext("Choose a tariff of {region}.").format(region=region))


class SpaceFormSet(forms.BaseInlineFormSet):
    def clean(self) -> None:
        """Imported spaces may share a label already, so only a label that was typed now is held to this."""
        super().clean()
        rows = [form for form in self.forms if form.is_valid() and form.cleaned_data]
        labels = [form.cleaned_data["label"] for form in rows if not form.cleaned_data["retired"]]
        for form in rows:
            if "label" in form.changed_data and labels.count(form.cleaned_data["label"]) > 1:
                form.add_error("label", gettext("Another space of this station has that label."))


class SpacesInline(Inline):
    model = Space
    form = SpaceForm
    formset = SpaceFormSet
    fields = [*DESCRIPTION, *FLAGS, "status"]
    readonly_fields = ["status"]
    can_delete = False
    classes = ["spaces"]

    def get_extra(self, request: HttpRequest, obj: Any = None, **kwargs: Any) -> int:
        return 0 if obj else 1

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return with_status(super().get_queryset(request).select_related("station"), timezone.now())

    @admin.display(description=_("status"))
    def status(self, space: Space) -> str:
        return status_of(space)


class HoursInline(Inline):
    model = OpeningPeriod
    form = WeeklyForm
    verbose_name_plural = _("opening hours (with none, always open)")


@admin.register(Station)
class StationAdmin(RecordAdmin):
    readers = (Role.ANALYST, Role.TECHNICIAN)
    form = StationForm
    inlines = [SpacesInline, HoursInline]
    change_form_template = "admin/staff/station.html"
    list_display = ["name", "spaces_now", "address", "town", "tariff", "public"]
    list_filter = [RegionFilter, SpacesFilter, "public"]
    list_select_related = ["tariff"]
    search_fields = ["name", "address", "town", "postcode"]
    ordering = ["name"]
    actions = [set_tariff, set_hours, set_group, "close", "export_csv", "export_geojson"]
    fieldsets = [
        (None, {"fields": ["name", "region", "tariff", "public"]}),
        (_("Place"), {"fields": ["picker", ("lat", "lon"), ("address", "town"), ("postcode", "country")]}),
    ]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).defer("imported")

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        """One query finds the spaces of all the stations on the page."""
        listed = super().get_changelist_instance(request)
        statuses = defaultdict[int, Counter[str]](Counter)
        spaces = spaces_with_status().filter(station__in=list(listed.result_list))
        for station_id, status in spaces.values_list("station", "status"):
            statuses[station_id][status] += 1
        for station in listed.result_list:
            station.statuses = statuses[station.pk]
        return listed

    @admin.display(description=_("spaces now"))
    def spaces_now(self, station: Any) -> str:
        counts = [(status, station.statuses[status]) for status in STATUS_COUNTS]
        badges = [
            [badge(status, STATUS_COUNTS[status] % {"count": count})] for status, count in counts if count
        ]
        return format_html_join(" ", "{}", badges) or "-"

    @admin.display(description=_("Map"))
    def picker(self, station: Station) -> str:
        place = (station.lat, station.lon) if station.pk else ("", "")
        return format_html('<div id="picker" data-lat="{}" data-lon="{}"></div>', *place)

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        """A station's history, devices and tariff belong to its region, so it stays there."""
        return ["picker", "region"] if obj else ["picker"]

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        regions = list(regions_for(request.user, self.writers)[:2])
        return {"region": regions[0].pk} if len(regions) == 1 else {}

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        if obj := kwargs.get("obj"):
            context["areas"] = {"own": {"slug": obj.region.slug}}
        else:
            regions = regions_for(request.user, self.writers)
            context["areas"] = {one.pk: {"slug": one.slug, "bounds": bounds_of(one)} for one in regions}
        return super().render_change_form(request, context, *args, **kwargs)

    def buttons_for(self, obj: Station) -> dict[str, str]:
        return {"close": gettext("Plan a closure")}

    def save_model(self, request: HttpRequest, obj: Station, form: Any, change: bool) -> None:
        """Left to `save_related`, which takes the locks first."""

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        station = form.instance
        spaces, hours = formsets
        existing = list(station.spaces.values_list("pk", flat=True)) if change else []
        with editing_spaces(request, existing):
            form.save_changes()
            save_rows(spaces, leaving=FLAGS)
            save_rows(hours)
            ids = list(station.spaces.values_list("pk", flat=True))
            finish_edit(request, station.pk, ids, spaces.initial_forms)

    @admin.action(description=_("Plan a closure"), permissions=["act"])
    def close(self, request: HttpRequest, rows: QuerySet[Station]) -> HttpResponse | None:
        spaces = Space.objects.filter(station__in=rows.values("pk"), retired=False)
        return closure_page(self.chosen(request, spaces))

    @admin.action(description=_("Export as CSV"), permissions=["act"])
    def export_csv(self, request: HttpRequest, rows: QuerySet[Station]) -> HttpResponse:
        return _export(rows, "csv")

    @admin.action(description=_("Export as GeoJSON"), permissions=["act"])
    def export_geojson(self, request: HttpRequest, rows: QuerySet[Station]) -> HttpResponse:
        return _export(rows, "geojson")


def _export(stations: QuerySet[Station], kind: str) -> HttpResponse:
    download = {"Content-Disposition": content_disposition_header(True, f"stations.{kind}")}
    return HttpResponse(WRITERS[kind](stations), content_type=MEDIA_TYPES[kind], headers=download)
