from datetime import UTC, datetime
from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.admin.widgets import AutocompleteSelectMultiple
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import Role
from core.errors import Refusal
from frontend.admin.base import MAX_SELECTED, ONLY_SAVE, RecordAdmin, RegionFilter, acting, badge, link
from frontend.admin.editing import about_broken, editing_spaces
from frontend.wording import counted, local, refused
from reservations import actions
from reservations.bookings.breakage import PlannedClosure, broken_bookings
from stations.access import regions_for
from stations.models import Closure, Region, Space

LAST_YEAR = 2200


class WallClockField(forms.Field):
    """A time without a zone. The form places it in that of the spaces."""

    widget = forms.TextInput({"type": "datetime-local"})

    def to_python(self, value: Any) -> datetime | None:
        try:
            moment = datetime.fromisoformat(value) if value else None
        except ValueError:
            raise forms.ValidationError(
                gettext("Give a date and a time, such as 2030-05-17 08:00.")
            ) from None
        if moment and not 2000 <= moment.year <= LAST_YEAR:
            raise forms.ValidationError(
                gettext("Give a year from 2000 to {last_year}.").format(last_year=LAST_YEAR)
            )
        return moment


class SpacesField(forms.ModelMultipleChoiceField):
    def prepare_value(self, value: Any) -> Any:
        """The widget looks these up, and would fail on what is not an id."""
        ids = super().prepare_value(value) or []
        return [pk for pk in ids if str(pk).isdecimal() and len(str(pk)) < 19]


class ClosureForm(forms.ModelForm):
    """The admin adds `spaces`, with those that its user may close."""

    starts = WallClockField(
        label=_("From"), required=False, help_text=_("The region's time. Empty means now.")
    )
    ends = WallClockField(label=_("Until"))
    despite_bookings = forms.BooleanField(
        label=_("Close even if that breaks bookings"),
        required=False,
        help_text=_("Left empty, you are first shown any bookings that would be left with no space."),
    )

    class Meta:
        model = Closure
        fields = ["reason"]

    def clean(self) -> None:
        super().clean()
        if self.errors:
            return
        data = self.cleaned_data
        now = timezone.now()
        regions = {space.station.region for space in data["spaces"]}
        if len(regions) > 1 or len(data["spaces"]) > MAX_SELECTED:
            raise forms.ValidationError(
                {
                    "spaces": gettext("Choose up to {max_selected} spaces of one region.").format(
                        max_selected=MAX_SELECTED
                    )
                }
            )
        (region,) = regions
        data["starts"] = self._placed("starts", region) or now
        data["ends"] = self._placed("ends", region)
        if data["ends"] <= max(data["starts"], now):
            message = gettext(
                "A closure must end after it starts, and in the future. It is now {time}."
            ).format(time=local(now, region))
            raise forms.ValidationError({"ends": message})
        closure = PlannedClosure([space.pk for space in data["spaces"]], data["starts"], data["ends"])
        station_ids = {space.station_id for space in data["spaces"]}
        if not data["despite_bookings"] and (broken := broken_bookings(station_ids, now, closure)):
            raise forms.ValidationError({"despite_bookings": about_broken(broken, already=False)})

    def _placed(self, name: str, region: Region) -> datetime | None:
        wall = self.cleaned_data[name]
        if wall is None or wall.tzinfo:
            return wall
        moment = wall.replace(tzinfo=region.zone).astimezone(UTC)
        if moment.astimezone(region.zone).replace(tzinfo=None) != wall:
            raise forms.ValidationError(
                {name: gettext("The clocks of {timezone} skip that time.").format(timezone=region.timezone)}
            )
        return moment


@admin.register(Closure)
class ClosureAdmin(RecordAdmin):
    """To change a closure, cancel it and plan another."""

    region_path = "space__station__region"
    writers = (Role.ADMINISTRATOR, Role.TECHNICIAN)
    list_display = ["reason", "closed_space", "state", "since", "until"]
    list_filter = [RegionFilter]
    list_select_related = ["space__station__region"]
    search_fields = ["reason", "space__station__name"]
    ordering = ["-ends_at"]
    actions = ["cancel"]

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return self.list_display if obj else ["spaces", "starts", "ends", "reason", "despite_bookings"]

    def get_form(self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any) -> Any:
        mine = Space.objects.filter(station__region__in=regions_for(request.user, self.writers))

        class Form(ClosureForm):
            spaces = SpacesField(
                mine.select_related("station__region"),
                label=gettext("Spaces"),
                widget=AutocompleteSelectMultiple(Closure._meta.get_field("space"), self.admin_site),
                help_text=gettext(
                    "Whoever has reserved one and would still be there when it closes is rehoused now."
                ),
            )

        return super().get_form(request, obj, change, form=Form, **kwargs)

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        return {"spaces": request.GET.get("spaces", "").split(",")[:MAX_SELECTED]}

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        try:
            return super().add_view(request, form_url, {"title": gettext("Plan a closure"), **ONLY_SAVE})
        except Refusal as refusal:
            self.message_user(request, refused(refusal), "error")
            return redirect(request.get_full_path())

    def save_form(self, request: HttpRequest, form: Any, change: bool) -> Closure:
        data = form.cleaned_data
        ids = [space.pk for space in data["spaces"]]
        with editing_spaces(request, ids):
            closures = actions.plan_closure(
                ids, data["starts"], data["ends"], data["reason"], **acting(request)
            )
        self.message_user(
            request,
            gettext("Planned the closure of {spaces}.").format(spaces=counted(len(ids), "space")),
            "success",
        )
        return closures[0]

    def save_model(self, request: HttpRequest, obj: Closure, form: Any, change: bool) -> None:
        """`save_form` has planned it."""

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        """There is nothing else to save."""

    def response_add(self, request: HttpRequest, obj: Closure, post_url_continue: Any = None) -> HttpResponse:
        return redirect("admin:stations_closure_changelist")

    def buttons_for(self, obj: Closure) -> dict[str, str]:
        return {"cancel": gettext("Cancel this closure")} if obj.ends_at > timezone.now() else {}

    @admin.action(description=_("Cancel the selected closures"), permissions=["act"])
    def cancel(self, request: HttpRequest, rows: QuerySet[Closure]) -> None:
        if closures := self.chosen(request, rows.filter(ends_at__gt=timezone.now())):
            for closure in closures:
                actions.cancel_closure(closure, **acting(request))
            self.message_user(
                request,
                gettext("Cancelled {closures}.").format(closures=counted(len(closures), "closure")),
                "success",
            )

    @admin.display(description=_("space"))
    def closed_space(self, closure: Closure) -> str:
        return link(closure.space)

    @admin.display(description=_("state"))
    def state(self, closure: Closure) -> str:
        now = timezone.now()
        if closure.ends_at <= now:
            return badge("over", gettext("Over"))
        return (
            badge("held", gettext("Planned"))
            if closure.starts_at > now
            else badge("open", gettext("Closed now"))
        )

    @admin.display(description=_("from"), ordering="starts_at")
    def since(self, closure: Closure) -> str:
        return local(closure.starts_at, closure.space.station.region)

    @admin.display(description=_("until"), ordering="ends_at")
    def until(self, closure: Closure) -> str:
        return local(closure.ends_at, closure.space.station.region)
