from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext, gettext_noop
from django.utils.translation import gettext_lazy as _

from accounts.models import Role
from frontend import wording
from frontend.admin.base import RecordAdmin, RegionFilter, acting, badge, link, reason_in
from frontend.admin.editing import FLAGS, editing_spaces, finish_edit
from frontend.admin.forms import EditForm, checkboxes
from frontend.languages.model_words import translated
from reservations import actions
from reservations.availability import Status, with_status
from stations.equipment import CONNECTORS
from stations.groups.access import space_in_use
from stations.models import Space

DESCRIPTION = ["label", "connectors", "max_kw", "current", "level", "max_size", "accessible"]
STATUSES = {
    Status.FREE: _("Free"),
    Status.HELD: _("Held"),
    Status.OCCUPIED: _("Occupied"),
    Status.UNKNOWN: _("Unknown"),
    Status.OUT_OF_SERVICE: _("Out of service"),
}


class SpaceForm(EditForm):
    connectors = checkboxes(
        translated(CONNECTORS.items()),
        label=_("Connectors"),
        required=False,
        help_text=_("With none ticked, any car may be sent here."),
    )

    def clean_connectors(self) -> list[str]:
        return list(self.cleaned_data["connectors"])


def status_of(space: Any) -> str:
    if not hasattr(space, "status"):
        return "-"
    if space.retired or (space.status == Status.FREE and not space.station.public):
        return badge("over", gettext("Retired") if space.retired else gettext("Private"))
    if space.status == Status.OCCUPIED and space.blocking:
        return badge("held", gettext("Blocking"))
    return badge(space.status, STATUSES[space.status])


def closure_page(spaces: list[Space]) -> HttpResponse | None:
    ids = ",".join(str(space.pk) for space in spaces)
    return redirect(f"{reverse('admin:stations_closure_add')}?spaces={ids}") if spaces else None


class StatusFilter(admin.SimpleListFilter):
    title = _("status")
    parameter_name = "status"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [(status.value, str(label)) for status, label in STATUSES.items()]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        """Leaves out those that the list calls retired or private instead."""
        if self.value() not in list(Status):
            return queryset
        found = queryset.filter(status=self.value(), retired=False)
        return found.filter(space_in_use()) if self.value() == Status.FREE else found


@admin.register(Space)
class SpaceAdmin(RecordAdmin):
    """A technician may take a space out of service and put it back, and change nothing else."""

    region_path = "station__region"
    writers = (Role.ADMINISTRATOR, Role.TECHNICIAN)
    form = SpaceForm
    list_display = ["__str__", "status", "plugs", "max_kw", "occupancy"]
    list_filter = [RegionFilter, StatusFilter, "occupancy", "accessible", "retired"]
    search_fields = ["station__name", "station__address", "label"]
    ordering = ["id"]
    actions = ["take_out", "put_back", "close"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        spaces = super().get_queryset(request).select_related("station").defer("station__imported")
        return with_status(spaces, timezone.now())

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.administers(request, obj)

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return [*self.get_readonly_fields(request, obj), *DESCRIPTION, *FLAGS]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["at_station", "status", "occupancy", "fault"]

    def buttons_for(self, obj: Space) -> dict[str, str]:
        service = (
            {"take_out": gettext("Take out of service")}
            if obj.in_service
            else {"put_back": gettext("Put back in service")}
        )
        return {} if obj.retired else service | {"close": gettext("Plan a closure")}

    @admin.display(description=_("station"))
    def at_station(self, space: Space) -> str:
        return link(space.station)

    @admin.display(description=_("status"))
    def status(self, space: Space) -> str:
        return status_of(space)

    @admin.display(description=_("fault"))
    def fault(self, space: Space) -> str:
        return badge("open", gettext("Reported by its device")) if space.faulted else gettext("None")

    @admin.display(description=_("connectors"))
    def plugs(self, space: Space) -> str:
        return wording.plugs(space.connectors)

    def save_model(self, request: HttpRequest, obj: Space, form: EditForm, change: bool) -> None:
        with editing_spaces(request, [obj.pk]):
            form.save_changes(leaving=FLAGS)
            finish_edit(request, obj.station_id, [obj.pk], [form])

    @admin.action(description=_("Take out of service"), permissions=["act"])
    def take_out(self, request: HttpRequest, rows: QuerySet[Space]) -> HttpResponse | None:
        if not (spaces := self.chosen(request, rows.filter(in_service=True))):
            return None
        if not (reason := reason_in(request)):
            effect = gettext(
                "Whoever has reserved one is told, and gets another space or the first place in line."
            )
            return self.ask_for_reason(request, spaces, gettext("Take out of service"), effect)
        ids = [space.pk for space in spaces]
        with editing_spaces(request, ids):
            actions.set_in_service(ids, False, reason=reason, **acting(request))
        self._note(request, spaces, gettext_noop("Taken out of service: {reason}"), reason)
        return None

    @admin.action(description=_("Put back in service"), permissions=["act"])
    def put_back(self, request: HttpRequest, rows: QuerySet[Space]) -> None:
        if spaces := self.chosen(request, rows.filter(in_service=False)):
            actions.set_in_service([space.pk for space in spaces], True, **acting(request))
            self._note(request, spaces, gettext_noop("Back in service"))

    @admin.action(description=_("Plan a closure"), permissions=["act"])
    def close(self, request: HttpRequest, rows: QuerySet[Space]) -> HttpResponse | None:
        return closure_page(self.chosen(request, rows.filter(retired=False)))

    def _note(self, request: HttpRequest, spaces: list[Space], what: str, reason: str = "") -> None:
        for space in spaces:
            self.log_change(request, space, what.format(reason=reason))
        done = gettext(what).format(reason=reason)
        self.message_user(request, f"{done} ({wording.counted(len(spaces), 'space')}).", "success")
