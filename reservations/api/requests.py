"""A driver's requests. Each view checks its input, calls one action, and answers with the whole request."""

from collections.abc import Callable
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request as HttpRequest
from rest_framework.response import Response

from accounts.api.base import ApiView
from accounts.mail import needs_confirmation
from core.api.errors import ApiError
from core.api.fields import Body, read
from core.api.paging import page_of, paged
from core.api.throttling import limit
from core.database.compiled import compiled
from reservations import actions, positions
from reservations.alternatives import alternatives
from reservations.api.serializers import inputs, outputs
from reservations.changes import Trip
from reservations.models import Hold, Request, Vehicle
from reservations.models.request import LIVE_STATES
from reservations.payloads import Payload, request_payload, request_payloads, trip_payload


def payloads_of(request_ids: list[int]) -> list[Payload]:
    found = request_payloads(request_ids, timezone.now())
    return [found[pk][1] for pk in request_ids]


def shown(request_id: int) -> Response:
    return Response(request_payload(request_id, timezone.now()))


class RequestsView(ApiView):
    @extend_schema(
        operation_id="requests_list",
        summary="List my requests, newest first, with their statements",
        parameters=[inputs.RequestQuery],
        responses=page_of("Requests", outputs.Request),
    )
    def get(self, request: HttpRequest) -> Response:
        query = read(inputs.RequestQuery, request.query_params)
        mine = self.user.requests.order_by("-pk")
        if "live" in query:
            mine = (
                mine.filter(state__in=LIVE_STATES) if query["live"] else mine.exclude(state__in=LIVE_STATES)
            )
        if "has_statement" in query:
            mine = mine.filter(statement__isnull=not query["has_statement"])
        response = paged(request, query, mine.values_list("pk", flat=True), payloads_of)
        note_signs_of_life(response.data["results"])
        return response

    @extend_schema(summary="Ask for a space", request=inputs.Asking, responses={201: outputs.Request})
    def post(self, request: HttpRequest) -> Response:
        wish = {name: value for name, value in read(inputs.Asking, request.data).items() if value is not None}
        if not (vehicles := _own_vehicle(wish.pop("vehicle"), self.user.pk)):
            raise Vehicle.DoesNotExist
        if needs_confirmation(self.user):
            raise ApiError(
                403, "email_unconfirmed", "Open the link that we mailed you before you ask for a space."
            )
        limit("requests", self.user.pk, "requests for a space")
        created = actions.create_request(vehicles[0], now=timezone.now(), **wish)
        return Response(trip_payload(Trip(created), timezone.now()), 201)


@compiled
def _own_vehicle(pk: int, owner_id: int) -> QuerySet[Vehicle]:
    return Vehicle.objects.filter(pk=pk, owner=owner_id)


def note_signs_of_life(payloads: list[Payload]) -> None:
    for payload in payloads:
        if payload["state"] in LIVE_STATES:
            positions.note_sign_of_life(payload["id"], timezone.now())


class OwnRequestView(ApiView):
    def own(self, pk: int) -> Request:
        for request in _own(pk, self.user.pk):
            return request
        raise Request.DoesNotExist


@compiled
def _own(pk: int, driver_id: int) -> QuerySet[Request]:
    return Request.objects.only("destination_lat", "destination_lon").filter(pk=pk, driver=driver_id)


class RequestView(OwnRequestView):
    @extend_schema(
        summary="Read a request, which also shows that its driver is still there", responses=outputs.Request
    )
    def get(self, request: HttpRequest, pk: int) -> Response:
        response = shown(self.own(pk).pk)
        note_signs_of_life([response.data])
        return response

    @extend_schema(
        summary="Change the limits while waiting, stay_s also with a space, or auto_accept at any time",
        request=inputs.LimitChange,
        responses=outputs.Request,
    )
    def patch(self, request: HttpRequest, pk: int) -> Response:
        before = self.own(pk).destination
        changes = read(inputs.LimitChange, request.data)
        after = changes.get("destination", before)
        # As when asking: `near` follows the destination unless the driver says otherwise.
        if changes.get("near") is None and ("near" in changes or (before is None) != (after is None)):
            changes["near"] = (Request.Near.DESTINATION if after else Request.Near.POSITION).value
        actions.change_limits(pk, now=timezone.now(), **changes)
        return shown(pk)


class OptionsView(ApiView):
    @extend_schema(
        summary="Compare up to five stations that would suit, best first", responses=outputs.Options
    )
    def get(self, request: HttpRequest, pk: int) -> Response:
        own = self.user.requests.select_related("region").get(pk=pk)
        return Response({"results": alternatives(own, timezone.now())})


def action_view(summary: str, act: Callable[..., object], body: type[Body] = Body) -> Any:
    """The view that calls `act` with the request's id, the fields of the body, and the time."""

    class ActionView(OwnRequestView):
        @extend_schema(summary=summary, request=None if body is Body else body, responses=outputs.Request)
        def post(self, request: HttpRequest, pk: int) -> Response:
            self.own(pk)
            given = read(body, request.data)
            values = [given] if body is inputs.Position else given.values()
            try:
                done = act(pk, *values, now=timezone.now())
            except Hold.DoesNotExist:
                raise ApiError(
                    404, "not_found", "This request has had no such offer.", field="offer"
                ) from None
            return Response(trip_payload(done, timezone.now())) if isinstance(done, Trip) else shown(pk)

    return ActionView.as_view()


ACTIONS = {
    "accept": action_view("Accept an offer", actions.accept_offer, inputs.Answer),
    "decline": action_view("Decline an offer; a reservation stays", actions.decline_offer, inputs.Answer),
    "position": action_view("Report where I am", actions.report_position, inputs.Position),
    "navigating": action_view("Say that I am in a navigation app", actions.set_navigating, inputs.Navigating),
    "extend": action_view("Say that I am still coming", actions.extend_reservation),
    "check-in": action_view("Say that I have parked", actions.check_in, inputs.CheckIn),
    "taken": action_view("Say that another car is in my space", actions.report_taken),
    "finish": action_view("End my stay", actions.finish_stay),
    "cancel": action_view("Give up the request", actions.cancel_request),
}
