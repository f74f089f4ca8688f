"""Requests and holds. Only an administrator of its region sees whose a request is."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime
from typing import Any

from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.html import format_html, format_html_join
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import Role, User
from core.errors import Refusal
from frontend import wording
from frontend.admin.base import HistoryAdmin, RegionFilter, acting, badge, link, reason_in
from frontend.admin.timeline import timeline, wishes
from frontend.dashboard.periods import DAY, midnight
from frontend.dashboard.sources import only_unmet
from frontend.languages.model_words import translated
from frontend.wording import refused
from reservations import actions
from reservations.actions.requests import LIMITS
from reservations.lines import Line
from reservations.models import Event, Hold, Request, Vehicle
from reservations.options.waiting import MESSAGES
from stations.access import regions_for
from stations.models import Region

CANCELLABLE = [Request.State.WAITING, Request.State.OFFERED, Request.State.RESERVED]
HOLD_SUMMARY = ["status", "for_request", "held_space", "offered", "quoted"]
NUMBER = re.compile(r"[0-9]{1,18}")


def _on_day(words: str, regions: QuerySet[Region]) -> Q:
    found = Q(pk__in=[])
    try:
        day = date.fromisoformat(words)
    except ValueError:
        return found
    if not (2000 <= day.year < 3000 and "-" in words):
        return found
    for region in regions:
        start = midnight(day, region.zone)
        end = midnight(day + DAY, region.zone)
        found |= Q(region=region, created_at__gte=start, created_at__lt=end)
    # One range that holds the day in every zone, or PostgreSQL walks back through all later requests.
    return found & Q(created_at__range=(midnight(day - DAY, UTC), midnight(day + 2 * DAY, UTC)))


class UnmetFilter(admin.SimpleListFilter):
    title = _("outcome")
    parameter_name = "outcome"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return [("unmet", _("Found no space"))]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return only_unmet(queryset) if self.value() == "unmet" else queryset


@admin.register(Request)
class RequestAdmin(HistoryAdmin):
    change_form_template = "admin/staff/request.html"
    list_filter = [RegionFilter, UnmetFilter, "state"]
    list_select_related = ["region", "driver"]
    ordering = ["-created_at", "-id"]
    search_fields = ["id"]
    search_help_text = _("A request's number, a day such as 2030-05-17, or a whole e-mail address or plate.")
    actions = ["cancel", "end_stay"]

    asked = wording.time_column("created_at", _("asked"))

    def get_list_display(self, request: HttpRequest) -> Any:
        administered = set(regions_for(request.user, self.writers).values_list("pk", flat=True))

        @admin.display(description=gettext("driver"))
        def driver(row: Request) -> object:
            return row.driver if row.region_id in administered else None

        who = [driver] if administered else []
        if request.GET.get("outcome") == "unmet":
            return ["__str__", "status", "asked", *who, "waiting_because"]
        return ["__str__", "status", "asked", *who, "time_to_space", "billed"]

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Any], search_term: str
    ) -> tuple[QuerySet[Any], bool]:
        """Only what an index can answer."""
        if not (words := search_term.strip()):
            return queryset, False
        drivers = list(User.objects.with_address(words).values_list("pk", flat=True))
        cars = list(Vehicle.objects.filter(plate__iexact=words).values_list("pk", flat=True))
        named = Q(driver__in=drivers) | Q(vehicle__in=cars)
        found = named & Q(region__in=list(regions_for(request.user, self.writers)))
        found |= _on_day(words, regions_for(request.user, self.readers + self.writers))
        return queryset.filter(found | Q(pk=words) if NUMBER.fullmatch(words) else found), False

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        who = ["account", "plate"] if self.allows(request, [Role.ADMINISTRATOR], obj) else []
        waited = obj.state == Request.State.WAITING or obj.waiting_code != "next_decision"
        waiting = ["waiting_because"] if waited else []
        line = ["place_in_line"] if obj.line else []
        return [
            "status",
            *waiting,
            *line,
            *who,
            "car",
            "wanted",
            "asked",
            "time_to_space",
            "billed",
            "region",
        ]

    def details_of(self, request: HttpRequest, obj: Request) -> dict[str, Any]:
        items = wording.labelled((obj.statement or {}).get("lines", []))
        issued = obj.statements.first() if obj.statement else None
        return {
            "timeline": timeline(obj),
            "issued": issued and link(issued, gettext("Receipt and corrections")),
            "items": items,
        }

    def buttons_for(self, obj: Request) -> dict[str, str]:
        if obj.state == Request.State.PARKED:
            return {"end_stay": gettext("End this stay")}
        return {"cancel": gettext("Cancel this request")} if obj.state in CANCELLABLE else {}

    @admin.display(description=_("state"))
    def status(self, row: Request) -> str:
        return badge(
            row.state, gettext("Displaced") if row.displaced and row.live else row.get_state_display()
        )

    @admin.display(description=_("last told, while waiting"))
    def waiting_because(self, row: Request) -> str:
        return f"“{MESSAGES[row.waiting_code]}”"

    @admin.display(description=_("driver"))
    def account(self, row: Request) -> str:
        return link(row.driver) if row.driver else gettext("Anonymised")

    @admin.display(description=_("plate"))
    def plate(self, row: Request) -> str:
        return row.vehicle.plate if row.vehicle else "-"

    @admin.display(description=_("car"))
    def car(self, row: Request) -> str:
        figures = {"kW AC": row.max_ac_kw, "kW DC": row.max_dc_kw, gettext("kWh battery"): row.battery_kwh}
        stated = [f"{value:g} {unit}" for unit, value in figures.items() if value]
        return "; ".join(
            [
                gettext("{size} with {plugs}").format(
                    size=row.get_size_display(), plugs=wording.plugs(row.connectors)
                ),
                *stated,
            ]
        )

    @admin.display(description=_("wishes"))
    def wanted(self, row: Request) -> str:
        asked = {name: row.serializable_value(name) for name in LIMITS}
        return format_html_join(" ", "{}", ([wish] for wish in wishes(asked, row.region)))

    @admin.display(description=_("in line"))
    def place_in_line(self, row: Request) -> str:
        line: Line = row.line
        earliest, latest = (
            f"{datetime.fromisoformat(line[name]).astimezone(row.region.zone):%H:%M}"
            for name in ("earliest_at", "latest_at")
        )
        words = gettext("Number {} at {}, expected {} to {}, with {} kW.")
        return format_html(words, line["place"], link(row.line_station), earliest, latest, line["power_kw"])

    @admin.display(description=_("time to a space"))
    def time_to_space(self, row: Request) -> str:
        return wording.duration((row.parked_at - row.created_at).total_seconds()) if row.parked_at else "-"

    @admin.display(description=_("billed"))
    def billed(self, row: Request) -> str:
        if row.total is None:
            return "-"
        return f"{row.statement['total']} {row.statement['currency']}"

    @admin.action(description=_("Cancel the selected requests"), permissions=["act"])
    def cancel(self, request: HttpRequest, rows: QuerySet[Request]) -> HttpResponse | None:
        if not (chosen := self.chosen(request, rows.filter(state__in=CANCELLABLE))):
            return None
        if not reason_in(request):
            effect = gettext("Each driver is told, and owes nothing. Their space goes to somebody else.")
            return self.ask_for_reason(request, chosen, gettext("Cancel requests"), effect)
        cancelled = self._apply(request, chosen, actions.cancel_request)
        self.message_user(
            request, gettext("Cancelled {requests}.").format(requests=wording.counted(cancelled, "request"))
        )
        return None

    @admin.action(description=_("End the selected stays"), permissions=["act"])
    def end_stay(self, request: HttpRequest, rows: QuerySet[Request]) -> HttpResponse | None:
        if not (chosen := self.chosen(request, rows.filter(state=Request.State.PARKED))):
            return None
        if not reason_in(request):
            effect = gettext(
                "Each driver is told, and billed until now. Any charge is stopped. The space goes to "
                "somebody else unless a device still sees the car."
            )
            return self.ask_for_reason(request, chosen, gettext("End stays"), effect)
        ended = self._apply(request, chosen, actions.end_stay)
        self.message_user(request, gettext("Ended {stays}.").format(stays=wording.counted(ended, "stay")))
        return None

    def _apply(self, request: HttpRequest, rows: Iterable[Request], action: Callable[..., None]) -> int:
        """Gives the number of rows that it was not refused for."""
        done = 0
        for row in rows:
            try:
                action(row.pk, reason=reason_in(request), **acting(request))
                done += 1
            except Refusal as refusal:
                self.message_user(request, f"{row}: {refused(refusal)}", "warning")
        return done


class LiveFilter(admin.SimpleListFilter):
    title = _("state")
    parameter_name = "live"

    def lookups(self, request: HttpRequest, model_admin: Any) -> Any:
        return [
            (state, gettext("{label} now").format(label=label))
            for state, label in translated(Hold.State.choices)
        ]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return (
            queryset & Hold.objects.live().filter(state=self.value())
            if self.value() in Hold.State.values
            else queryset
        )


@admin.register(Hold)
class HoldAdmin(HistoryAdmin):
    list_display = ["__str__", *HOLD_SUMMARY]
    list_filter = [RegionFilter, LiveFilter]
    list_select_related = ["region", "space__station"]
    search_fields = ["id"]
    search_help_text = _("The number of a hold or of its request.")
    fields = [*HOLD_SUMMARY, "rounded_cost", "drive", "reserved", "parked", "deadline", "ended"]

    offered = wording.time_column("offered_at", _("offered"))
    reserved = wording.time_column("reserved_at", _("reserved"))
    parked = wording.time_column("parked_at", _("parked"))
    deadline = wording.time_column("expires_at", _("deadline"))
    ended = wording.time_column("ended_at", _("ended"))

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Any], search_term: str
    ) -> tuple[QuerySet[Any], bool]:
        if NUMBER.fullmatch(words := search_term.strip()):
            return queryset.filter(Q(pk=words) | Q(request=words)), False
        return queryset.none() if words else queryset, False

    @admin.display(description=_("state"))
    def status(self, hold: Hold) -> str:
        if hold.ended_at:
            return badge(hold.outcome, gettext(Event.Kind(hold.outcome).label))
        return badge(hold.state, hold.get_state_display())

    @admin.display(description=_("request"))
    def for_request(self, hold: Hold) -> str:
        return link(Request(pk=hold.request_id))

    @admin.display(description=_("space"))
    def held_space(self, hold: Hold) -> str:
        return link(hold.space)

    @admin.display(description=_("quoted"))
    def quoted(self, hold: Hold) -> str:
        return wording.amount(hold.price, hold.region.currency)

    @admin.display(description=_("cost"))
    def rounded_cost(self, hold: Hold) -> str:
        return f"{hold.cost:.3f}"

    @admin.display(description=_("drive"))
    def drive(self, hold: Hold) -> str:
        return f"{wording.distance(hold.distance_m, hold.region)}, {wording.duration(hold.eta_s)}"
