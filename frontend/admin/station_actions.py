"""Changing many stations at once. Each action asks its question on a page of its own."""

from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.utils import timezone
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from core.signals import send_after_commit
from frontend.admin.base import RecordAdmin, acting
from frontend.admin.editing import editing_spaces
from frontend.admin.forms import WeeklyForm
from reservations import actions
from stations.groups import members
from stations.models import DriverGroup, OpeningPeriod, Region, Space, Station, Tariff
from stations.signals import stations_changed

PERIODS = 3


class StationsForm(forms.Form):
    """A change to stations of one region."""

    def __init__(self, region: Region, data: Any) -> None:
        super().__init__(data)

    def apply(self, stations: list[Station]) -> None:
        raise NotImplementedError


class TariffChoice(StationsForm):
    tariff = forms.ModelChoiceField(
        Tariff.objects.none(), label=_("Tariff"), required=False, empty_label=_("The region's default")
    )

    def __init__(self, region: Region, data: Any) -> None:
        super().__init__(region, data)
        field: Any = self.fields["tariff"]
        field.queryset = region.tariffs.order_by("name")

    def apply(self, stations: list[Station]) -> None:
        chosen = Station.objects.filter(pk__in=[station.pk for station in stations])
        chosen.update(tariff=self.cleaned_data["tariff"], updated_at=timezone.now())


class PeriodRow(WeeklyForm):
    class Meta:
        model = OpeningPeriod
        fields = ["days", "starts", "ends"]


class Hours(StationsForm):
    always = forms.BooleanField(label=_("Always open"), required=False)

    def __init__(self, region: Region, data: Any) -> None:
        super().__init__(region, data)
        self.rows = forms.formset_factory(PeriodRow, extra=PERIODS, max_num=PERIODS, validate_max=True)(data)

    def clean(self) -> None:
        if not self.rows.is_valid():
            raise forms.ValidationError(gettext("Give each period its days, its start and its end."))
        if self.cleaned_data["always"] == any(row.has_changed() for row in self.rows):
            raise forms.ValidationError(gettext("Either give the hours, or tick “Always open”."))

    def apply(self, stations: list[Station]) -> None:
        periods = [row.cleaned_data for row in self.rows if row.has_changed()]
        OpeningPeriod.objects.filter(station__in=stations).delete()
        OpeningPeriod.objects.bulk_create(
            OpeningPeriod(station=station, **period) for station in stations for period in periods
        )
        Station.objects.filter(pk__in=[station.pk for station in stations]).update(updated_at=timezone.now())


class GroupChoice(StationsForm):
    group = forms.ModelChoiceField(DriverGroup.objects.none(), label=_("Group"))
    change = forms.ChoiceField(
        label=_("Change"),
        initial="keep",
        widget=forms.RadioSelect,
        choices=[
            ("keep", _("Keep these stations for the group")),
            ("release", _("No longer keep them for it")),
        ],
    )

    def __init__(self, region: Region, data: Any) -> None:
        super().__init__(region, data)
        field: Any = self.fields["group"]
        field.queryset = region.groups.all()

    def apply(self, stations: list[Station]) -> None:
        group = self.cleaned_data["group"]
        if self.cleaned_data["change"] == "keep":
            group.stations.add(*stations)
        else:
            group.stations.remove(*stations)
        members.group_edited(group, timezone.now())


@admin.action(description=_("Set the tariff"), permissions=["change"])
def set_tariff(page: RecordAdmin, request: HttpRequest, rows: QuerySet[Station]) -> HttpResponse | None:
    effect = gettext("Offers and reservations that were already made keep their prices.")
    return _ask_and_apply(page, request, rows, TariffChoice, gettext("Set the tariff"), effect)


@admin.action(description=_("Set the opening hours"), permissions=["change"])
def set_hours(page: RecordAdmin, request: HttpRequest, rows: QuerySet[Station]) -> HttpResponse | None:
    effect = gettext(
        "These replace the stations' hours. An end that is not after its start is on the next day. "
        "A driver whose reservation no longer fits is found another space."
    )
    return _ask_and_apply(page, request, rows, Hours, gettext("Set the opening hours"), effect)


@admin.action(description=_("Set the group"), permissions=["change"])
def set_group(page: RecordAdmin, request: HttpRequest, rows: QuerySet[Station]) -> HttpResponse | None:
    effect = gettext("While a station is kept for a group, nobody else sees it or can charge there.")
    return _ask_and_apply(page, request, rows, GroupChoice, gettext("Set the group"), effect)


def _ask_and_apply(
    page: RecordAdmin,
    request: HttpRequest,
    rows: QuerySet[Station],
    kind: type[StationsForm],
    title: str,
    effect: str,
) -> HttpResponse | None:
    if not (stations := page.chosen(request, rows)):
        return None
    if len({station.region_id for station in stations}) > 1:
        page.message_user(request, gettext("Choose stations of one region."), "error")
        return None
    form = kind(stations[0].region, request.POST if "apply" in request.POST else None)
    if not form.is_valid():
        context = {"opts": page.opts, "title": title, "effect": effect, "rows": stations, "form": form}
        return TemplateResponse(
            request, "admin/staff/change_many.html", page.admin_site.each_context(request) | context
        )
    space_ids = list(Space.objects.filter(station__in=stations).values_list("pk", flat=True))
    with editing_spaces(request, space_ids):
        form.apply(stations)
        actions.review_spaces(space_ids, reason="The station was edited", **acting(request))
        send_after_commit(stations_changed, station_ids=[station.pk for station in stations])
        for station in stations:
            page.log_change(request, station, title)
    done = ngettext("Changed %(count)s station.", "Changed %(count)s stations.", len(stations))
    page.message_user(request, done % {"count": len(stations)}, "success")
    return None
