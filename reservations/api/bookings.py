"""A driver's bookings. Each view checks its input, calls one action, and answers with the whole booking."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.base import ApiView
from accounts.mail import needs_confirmation
from core.api.errors import ApiError, error_body
from core.api.fields import Body, read
from core.api.paging import page_of, paged
from core.api.throttling import limit
from reservations.actions import bookings
from reservations.api.serializers import bookings as serializers
from reservations.bookings import search
from reservations.bookings.payloads import (
    booking_payload,
    calendar_file,
    local,
    offer_payload,
    opening_payload,
)
from reservations.models import Booking
from reservations.options.booking.rules import FARTHEST_S
from stations.geo import Point, distance_m

BOOKED = {201: serializers.Booking, 409: serializers.BookingRefusal}


class OwnBookingsView(ApiView):
    def mine(self) -> QuerySet[Booking]:
        return self.user.bookings.select_related("station__region", "request")

    def wanted(self, given: dict[str, Any], start_at: datetime, place: Point | None) -> Booking:
        """A new booking or a changed one, to look for room with. It is not saved."""
        vehicle = self.user.vehicles.get(pk=given["vehicle"])
        if given.get("booking") is None:
            wishes = {name: given[name] for name in bookings.WISHES if given.get(name) is not None}
            return bookings.draft(vehicle, start_at, given["stay_s"], place, **wishes)
        booking = self.mine().get(pk=given["booking"])
        booking.start_at = start_at
        booking.stay_s = given["stay_s"]
        booking.promised_kw = 0
        return booking

    def answer(self, act: Callable[[], Booking], status: int) -> Response:
        if needs_confirmation(self.user):
            raise ApiError(403, "email_unconfirmed", "Open the link that we mailed you before you book.")
        limit("requests", self.user.pk, "requests for a space")
        try:
            return Response(booking_payload(act()), status)
        except bookings.FullyBooked as full:
            alternatives = [opening_payload(opening) for opening in full.alternatives]
            return Response(
                {**error_body(ApiError(409, full.code, full.message)), "alternatives": alternatives}, 409
            )


class BookingsView(OwnBookingsView):
    @extend_schema(
        operation_id="bookings_list",
        summary="List my bookings, the latest start first",
        parameters=[serializers.BookingQuery],
        responses=page_of("Bookings", serializers.Booking),
    )
    def get(self, request: Request) -> Response:
        query = read(serializers.BookingQuery, request.query_params)
        mine = self.mine().order_by("-start_at", "-pk")
        if query.get("ahead"):
            mine = mine.filter(state=Booking.State.BOOKED).reverse()
        elif "ahead" in query:
            mine = mine.exclude(state=Booking.State.BOOKED)
        return paged(request, query, mine, lambda rows: [booking_payload(row) for row in rows])

    @extend_schema(summary="Book a space ahead", request=serializers.NewBooking, responses=BOOKED)
    def post(self, request: Request) -> Response:
        given = read(serializers.NewBooking, request.data)
        wish = {name: value for name, value in given.items() if value is not None}
        vehicle = self.user.vehicles.get(pk=wish.pop("vehicle"))
        return self.answer(lambda: bookings.create_booking(vehicle, now=timezone.now(), **wish), 201)


class BookingView(OwnBookingsView):
    @extend_schema(summary="Read a booking", responses=serializers.Booking)
    def get(self, request: Request, pk: int) -> Response:
        return Response(booking_payload(self.mine().get(pk=pk)))

    @extend_schema(
        summary="Change a booking's time, length or station. If there is no room, it stays as it was.",
        request=serializers.BookingChange,
        responses={200: serializers.Booking, 409: serializers.BookingRefusal},
    )
    def patch(self, request: Request, pk: int) -> Response:
        self.mine().get(pk=pk)
        changes = read(serializers.BookingChange, request.data)
        return self.answer(lambda: bookings.change_booking(pk, now=timezone.now(), **changes), 200)


class CancelView(OwnBookingsView):
    @extend_schema(summary="Give up a booking", request=None, responses=serializers.Booking)
    def post(self, request: Request, pk: int) -> Response:
        self.mine().get(pk=pk)
        read(Body, request.data)
        bookings.cancel_booking(pk, now=timezone.now())
        return Response(booking_payload(self.mine().get(pk=pk)))


class RepeatView(OwnBookingsView):
    @extend_schema(summary="Book the same again, some days on", request=serializers.Repeat, responses=BOOKED)
    def post(self, request: Request, pk: int) -> Response:
        self.mine().get(pk=pk)
        days = read(serializers.Repeat, request.data)["days"]
        return self.answer(lambda: bookings.repeat_booking(pk, days, now=timezone.now()), 201)


class CalendarView(OwnBookingsView):
    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        """The reply is a calendar file whatever the Accept header, and an error is JSON."""
        return super().perform_content_negotiation(request, force=True)

    @extend_schema(
        summary="Download a booking for a calendar", responses={(200, "text/calendar"): OpenApiTypes.STR}
    )
    def get(self, request: Request, pk: int) -> HttpResponse:
        download = {"Content-Disposition": f'attachment; filename="booking-{pk}.ics"'}
        content = calendar_file(self.mine().get(pk=pk), timezone.now())
        return HttpResponse(content, "text/calendar; charset=utf-8", headers=download)


class PreviewView(OwnBookingsView):
    takes_idempotency_key = False

    @extend_schema(
        operation_id="bookings_preview",
        summary="See what a booking would give and cost, or what is nearest to it, without making it",
        request=serializers.PreviewedBooking,
        responses=serializers.BookingPreview,
    )
    def post(self, request: Request) -> Response:
        given = read(serializers.PreviewedBooking, request.data)
        now = timezone.now()
        wanted = self.wanted(given, given["start_at"], given.get("destination"))
        bookings.check_time(wanted, now, may_be_soon=bool(wanted.pk))
        schedules, point, region = bookings.places_for(wanted, given.get("station"), now)
        for offer in search.best_offers(wanted, schedules):
            walk_m = distance_m(point, offer.station.point) * region.detour_factor
            return Response({"offer": offer_payload(offer, walk_m), "detail": None, "alternatives": []})
        alternatives = [
            opening_payload(each) for each in search.alternatives(wanted, schedules, point, region, now)
        ]
        return Response(
            {"offer": None, "detail": search.why_not(wanted, schedules), "alternatives": alternatives}
        )


class TimesView(OwnBookingsView):
    @extend_schema(
        operation_id="bookings_times",
        summary="See which times of a day are open, at a station or near a place",
        parameters=[serializers.TimesQuery],
        responses=serializers.OpenTimes,
    )
    def get(self, request: Request) -> Response:
        query = read(serializers.TimesQuery, request.query_params)
        now = timezone.now()
        place = Point(query["lat"], query["lon"]) if {"lat", "lon"} <= query.keys() else None
        wanted = self.wanted(query, now, place)
        schedules, _, region = bookings.places_for(wanted, query.get("station"), now)
        today = now.astimezone(region.zone).date()
        day = query.get("date", today)
        within_reach = 0 <= (day - today).days <= FARTHEST_S // 86_400 + 1
        times = search.times_of_day(day, region.zone) if within_reach else ()
        results = [
            {"start_at": local(moment, region), "open": search.open_at(wanted, schedules, moment) is not None}
            for moment in times
            if search.is_bookable_time(moment, now)
        ]
        return Response({"date": day.isoformat(), "timezone": region.timezone, "results": results})
