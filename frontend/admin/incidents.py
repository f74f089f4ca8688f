from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import Role
from frontend import wording
from frontend.admin.base import HistoryAdmin, RegionFilter, acting, badge, link
from frontend.admin.timeline import actor_named
from reservations import actions
from reservations.models import Incident, Request


class QueueFilter(admin.SimpleListFilter):
    title = _("state")
    parameter_name = "show"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("resolved", gettext("Resolved")), ("all", gettext("All"))]

    def choices(self, changelist: Any) -> Any:
        default, *others = super().choices(changelist)
        return [default | {"display": gettext("Open")}, *others]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if self.value() == "all":
            return queryset
        return queryset.filter(resolved_at__isnull=self.value() != "resolved")


@admin.register(Incident)
class IncidentAdmin(HistoryAdmin):
    writers = (Role.ADMINISTRATOR, Role.TECHNICIAN)
    list_display = ["kind", "status", "at_space", "note", "opened"]
    list_filter = [QueueFilter, "kind", RegionFilter]
    list_select_related = ["region", "space__station"]
    actions = ["resolve"]

    opened = wording.time_column("opened_at", _("opened"))
    resolved = wording.time_column("resolved_at", _("resolved"))

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        sees_requests = self.allows(request, [Role.ADMINISTRATOR, Role.ANALYST], obj)
        return [*self.list_display, "resolved", "resolver", *(["for_request"] if sees_requests else [])]

    def buttons_for(self, obj: Incident) -> dict[str, str]:
        return {} if obj.resolved_at else {"resolve": gettext("Mark as resolved")}

    @admin.display(description=_("state"))
    def status(self, incident: Incident) -> str:
        return badge("over", gettext("Resolved")) if incident.resolved_at else badge("open", gettext("Open"))

    @admin.display(description=_("space"))
    def at_space(self, incident: Incident) -> str:
        return link(incident.space)

    @admin.display(description=_("request"))
    def for_request(self, incident: Incident) -> str:
        return link(Request(pk=incident.request_id)) if incident.request_id else "-"

    @admin.display(description=_("resolved by"))
    def resolver(self, incident: Incident) -> str:
        return actor_named(incident.resolved_by) or "-"

    @admin.action(description=_("Mark as resolved"), permissions=["act"])
    def resolve(self, request: HttpRequest, rows: QuerySet[Incident]) -> None:
        resolved = actions.resolve_incidents(rows, **acting(request))
        self.message_user(
            request,
            gettext("Resolved {incidents}.").format(incidents=wording.counted(resolved, "incident")),
            "success",
        )
