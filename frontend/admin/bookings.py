from datetime import date
from typing import Any

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, reverse
from django.utils import timezone
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import Role
from core.errors import Refusal
from frontend import wording
from frontend.admin.base import HistoryAdmin, RegionFilter, acting, badge, link, reason_in
from frontend.admin.closures import LAST_YEAR
from frontend.admin.station_day import StationDay
from frontend.wording import refused
from reservations.actions.bookings import cancel_booking
from reservations.bookings.payloads import NOTICES, state_of
from reservations.models import Booking, Request
from stations.access import regions_for
from stations.models import Station

AHEAD = Booking.State.BOOKED
FIRST_YEAR = 2000


class AheadFilter(admin.SimpleListFilter):
    title = _("state")
    parameter_name = "show"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("ahead", gettext("Ahead")), ("at_risk", gettext("At risk"))]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if self.value() == "at_risk":
            return queryset.filter(state=AHEAD, at_risk=True)
        return queryset.filter(state=AHEAD) if self.value() else queryset


@admin.register(Booking)
class BookingAdmin(HistoryAdmin):
    region_path = "station__region"
    list_display = ["__str__", "status", "at_station", "when", "length"]
    list_filter = [AheadFilter, RegionFilter]
    list_select_related = ["station__region", "request"]
    search_fields = ["station__name"]
    actions = ["cancel"]

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        personal = ["booked_by"] if self.administers(request, obj) else []
        return ["status", "at_station", "when", "length", *personal, "plugs", "last_told", "became"]

    def buttons_for(self, obj: Booking) -> dict[str, str]:
        return {"cancel": gettext("Cancel this booking")} if obj.state == AHEAD else {}

    @admin.display(description=_("state"))
    def status(self, booking: Booking) -> str:
        if booking.state == AHEAD and booking.at_risk:
            return badge("open", gettext("At risk") if booking.space_id else gettext("No space"))
        state = state_of(booking)
        return badge("held" if state == AHEAD else state, gettext(state.replace("_", "-").capitalize()))

    @admin.display(description=_("station"))
    def at_station(self, booking: Booking) -> str:
        day = booking.start_at.astimezone(booking.station.region.zone).date()
        return format_html('<a href="{}">{}</a>', day_url(booking.station_id, day), booking.station)

    @admin.display(description=_("start"))
    def when(self, booking: Booking) -> str:
        return wording.local(booking.start_at, booking.station.region)

    @admin.display(description=_("length"))
    def length(self, booking: Booking) -> str:
        return wording.duration(booking.stay_s)

    @admin.display(description=_("driver"))
    def booked_by(self, booking: Booking) -> str:
        return ", ".join(str(each) for each in (booking.driver.email, booking.vehicle) if each)

    @admin.display(description=_("connectors"))
    def plugs(self, booking: Booking) -> str:
        return wording.plugs(booking.connectors)

    @admin.display(description=_("the driver was last told"))
    def last_told(self, booking: Booking) -> str:
        return NOTICES.get(booking.notice, "-")

    @admin.display(description=_("request"))
    def became(self, booking: Booking) -> str:
        return link(Request(pk=booking.request_id)) if booking.request_id else "-"

    @admin.action(description=_("Cancel the selected bookings"), permissions=["act"])
    def cancel(self, request: HttpRequest, rows: QuerySet[Booking]) -> HttpResponse | None:
        if not (bookings := self.chosen(request, rows.filter(state=AHEAD))):
            return None
        if not (reason := reason_in(request)):
            return self.ask_for_reason(
                request,
                bookings,
                gettext("Cancel bookings"),
                gettext("Each driver is told, and pays nothing."),
            )
        for booking in bookings:
            try:
                cancel_booking(booking.pk, reason=reason, **acting(request))
            except Refusal as refusal:
                self.message_user(request, f"{booking}: {refused(refusal)}", "warning")
            else:
                self.message_user(
                    request, gettext("Cancelled booking {id}.").format(id=booking.pk), "success"
                )
        return None

    def get_urls(self) -> list[URLPattern]:
        day = path("day/<int:pk>/", self.admin_site.admin_view(self.day_view), name="station_day")
        return [day, *super().get_urls()]

    def day_view(self, request: HttpRequest, pk: int) -> HttpResponse:
        """Technicians see it too, to choose a time for their work. It names no driver."""
        mine = regions_for(request.user, [Role.ADMINISTRATOR, Role.ANALYST, Role.TECHNICIAN])
        station = get_object_or_404(Station.objects.select_related("region"), pk=pk, region__in=mine)
        now = timezone.now()
        try:
            day = date.fromisoformat(request.GET.get("date", ""))
        except ValueError:
            day = None
        if day is None or not FIRST_YEAR <= day.year <= LAST_YEAR:
            if "date" in request.GET:
                messages.warning(
                    request,
                    gettext("Give a date from {first_year} to {last_year}. This is today.").format(
                        first_year=FIRST_YEAR, last_year=LAST_YEAR
                    ),
                )
            day = now.astimezone(station.region.zone).date()
        context = {
            "title": f"{station}: {day:%A} {day.day} {day:%B %Y}",
            "day": StationDay(station, day, now),
            "may_open": regions_for(request.user, self.readers + self.writers)
            .filter(pk=station.region_id)
            .exists(),
        }
        return TemplateResponse(
            request, "admin/staff/station_day.html", self.admin_site.each_context(request) | context
        )


def day_url(station_id: int, day: date) -> str:
    return f"{reverse('admin:station_day', args=[station_id])}?date={day}"
