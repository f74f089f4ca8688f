from django.db import transaction
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.base import ApiView
from accounts.models import User
from core.api.fields import read
from core.api.paging import PageQuery, page_of, paged
from core.database import locks
from core.errors import Conflict
from reservations.api.serializers.inputs import Vehicle
from reservations.models import Booking
from reservations.models.request import LIVE_STATES

MAX_VEHICLES = 1000


def lock_account(user: User) -> None:
    """A new request takes the same lock, so none can start until this transaction ends."""
    locks.limit_lock_waits()
    if not locks.lock_rows(User.objects.filter(pk=user.pk)):
        raise User.DoesNotExist


class VehiclesView(ApiView):
    @extend_schema(
        operation_id="vehicles_list",
        summary="List my vehicles",
        parameters=[PageQuery],
        responses=page_of("Vehicles", Vehicle),
    )
    def get(self, request: Request) -> Response:
        query = read(PageQuery, request.query_params)
        mine = self.user.vehicles.order_by("pk")
        return paged(request, query, mine, lambda rows: Vehicle(rows, many=True).data)

    @extend_schema(summary="Add a vehicle", request=Vehicle, responses={201: Vehicle})
    def post(self, request: Request) -> Response:
        given = read(Vehicle, request.data)
        with transaction.atomic():
            lock_account(self.user)
            if self.user.vehicles.count() >= MAX_VEHICLES:
                raise Conflict("too_many_vehicles", f"An account may have at most {MAX_VEHICLES} vehicles.")
            return Response(Vehicle(self.user.vehicles.create(**given)).data, 201)


class VehicleView(ApiView):
    @extend_schema(summary="Read a vehicle", responses=Vehicle)
    def get(self, request: Request, pk: int) -> Response:
        return Response(Vehicle(self.user.vehicles.get(pk=pk)).data)

    @extend_schema(summary="Change a vehicle, from its next request on", request=Vehicle, responses=Vehicle)
    def patch(self, request: Request, pk: int) -> Response:
        self.user.vehicles.filter(pk=pk).update(**read(Vehicle, request.data, partial=True))
        return self.get(request, pk)

    @extend_schema(summary="Remove a vehicle that has no live request", responses={204: None})
    def delete(self, request: Request, pk: int) -> Response:
        with transaction.atomic():
            lock_account(self.user)
            vehicle = self.user.vehicles.get(pk=pk)
            if vehicle.requests.filter(state__in=LIVE_STATES).exists():
                raise Conflict("vehicle_in_use", "This vehicle has a live request. End that first.")
            if vehicle.bookings.filter(state=Booking.State.BOOKED).exists():
                raise Conflict("vehicle_in_use", "This vehicle has a booking. Cancel that first.")
            vehicle.delete()
        return Response(status=204)
