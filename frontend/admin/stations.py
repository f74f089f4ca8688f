from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Count, OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.html import format_html
from django.utils.http import content_disposition_header

from accounts.models import Role
from frontend.admin.base import Inline, RecordAdmin, RegionFilter
from frontend.admin.editing import FLAGS, editing_spaces, finish_edit
from frontend.admin.forms import EditForm, WeeklyForm, save_rows
from frontend.admin.imports import MEDIA_TYPES
from frontend.admin.spaces import DESCRIPTION, SpaceForm, closure_page, status_of
from frontend.dashboard.live import bounds_of
from reservations.availability import with_status
from stations.access import regions_for
from stations.imports.exporting import WRITERS
from stations.models import OpeningPeriod, Space, Station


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
            self.add_error("tariff", f"Choose a tariff of {region}.")


class SpaceFormSet(forms.BaseInlineFormSet):
    def clean(self) -> None:
        """Imported spaces may share a label already, so only a label that was typed now is held to this."""
        super().clean()
        rows = [form for form in self.forms if form.is_valid() and form.cleaned_data]
        labels = [form.cleaned_data["label"] for form in rows if not form.cleaned_data["retired"]]
        for form in rows:
            if "label" in form.changed_data and labels.count(form.cleaned_data["label"]) > 1:
                form.add_error("label", "Another space of this station has that label.")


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

    def status(self, space: Space) -> str:
        return status_of(space)


class HoursInline(Inline):
    model = OpeningPeriod
    form = WeeklyForm
    verbose_name_plural = "opening hours (with none, always open)"


@admin.register(Station)
class StationAdmin(RecordAdmin):
    readers = (Role.ANALYST, Role.TECHNICIAN)
    form = StationForm
    inlines = [SpacesInline, HoursInline]
    change_form_template = "admin/staff/station.html"
    list_display = ["name", "address", "town", "space_count", "tariff", "public"]
    list_filter = [RegionFilter, "public"]
    list_select_related = ["tariff"]
    search_fields = ["name", "address", "town", "postcode"]
    ordering = ["name"]
    actions = ["close", "export_csv", "export_geojson"]
    fieldsets = [
        (None, {"fields": ["name", "region", "tariff", "public"]}),
        ("Place", {"fields": ["picker", ("lat", "lon"), ("address", "town"), ("postcode", "country")]}),
    ]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        stations = super().get_queryset(request).defer("imported")
        spaces = Space.objects.filter(station=OuterRef("pk"), retired=False).order_by().values("station")
        return stations.annotate(space_count=Subquery(spaces.annotate(n=Count("pk")).values("n")))

    @admin.display(description="spaces")
    def space_count(self, station: Any) -> int:
        return station.space_count or 0

    @admin.display(description="Map")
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
        return {"close": "Plan a closure"}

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

    @admin.action(description="Plan a closure", permissions=["act"])
    def close(self, request: HttpRequest, rows: QuerySet[Station]) -> HttpResponse | None:
        spaces = Space.objects.filter(station__in=rows.values("pk"), retired=False)
        return closure_page(self.chosen(request, spaces))

    @admin.action(description="Export as CSV", permissions=["act"])
    def export_csv(self, request: HttpRequest, rows: QuerySet[Station]) -> HttpResponse:
        return _export(rows, "csv")

    @admin.action(description="Export as GeoJSON", permissions=["act"])
    def export_geojson(self, request: HttpRequest, rows: QuerySet[Station]) -> HttpResponse:
        return _export(rows, "geojson")


def _export(stations: QuerySet[Station], kind: str) -> HttpResponse:
    download = {"Content-Disposition": content_disposition_header(True, f"stations.{kind}")}
    return HttpResponse(WRITERS[kind](stations), content_type=MEDIA_TYPES[kind], headers=download)
