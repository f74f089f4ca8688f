"""The signed-in driver's own account: preferences, a copy of their data, and its end."""

from typing import Any

from django.contrib import auth
from django.db import transaction
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api import serializers
from accounts.api.base import ApiView
from accounts.api.signing_in import require_password
from accounts.models import User
from accounts.signals import announce_revocation, closing_account, exporting
from core.api.fields import read
from core.errors import Conflict
from reservations import actions, positions
from reservations.api.requests import payloads_of
from reservations.api.serializers import inputs, outputs
from reservations.api.vehicles import lock_account
from reservations.models import Event


class AccountView(ApiView):
    delete_takes_body = True

    @extend_schema(summary="Read my account", responses=serializers.Account)
    def get(self, request: Request) -> Response:
        return Response(serializers.Account(self.user).data)

    @extend_schema(
        summary="Save my preferences", request=serializers.Preferences, responses=serializers.Account
    )
    def patch(self, request: Request) -> Response:
        if given := read(serializers.Preferences, request.data, partial=True):
            self.user.preferences = given["preferences"]
            User.objects.filter(pk=self.user.pk).update(**given)
        return self.get(request)

    @extend_schema(
        summary="Delete my account, ending its live requests",
        request=serializers.Password,
        responses={204: None},
    )
    def delete(self, request: Request) -> Response:
        given = read(serializers.Password, request.data)
        # An account that single sign-on made has none.
        if self.user.has_usable_password():
            if "password" not in given:
                raise ValidationError({"password": "This field is required."})
            require_password(request, given["password"])
        if self.user.is_staff:
            raise Conflict("staff_account", "An account of staff is deleted by an administrator.")
        with transaction.atomic():
            lock_account(self.user)
            closing_account.send(None, user=self.user)
            actions.forget_driver(self.user, now=timezone.now())
            announce_revocation(self.user.pk)
            User.objects.filter(pk=self.user.pk).delete()
        if request.auth is None:
            auth.logout(request._request)
        return Response(status=204)


class ExportView(ApiView):
    @extend_schema(summary="Download all that is kept about me", responses=outputs.Export)
    def get(self, request: Request) -> Response:
        download = {"Content-Disposition": 'attachment; filename="evpark.json"'}
        return Response(personal_data(self.user), headers=download)


def personal_data(user: User) -> dict[str, Any]:
    places = list(user.requests.order_by("pk").values_list("pk", "lat", "lon"))
    request_ids = [pk for pk, _, _ in places]
    latest = {pk: fix.point._asdict() for pk, fix in positions.latest(request_ids).items()}
    history = Event.objects.filter(request__driver=user)
    data = {
        "account": serializers.Account(user).data,
        "tokens": serializers.IssuedToken(user.tokens.order_by("pk"), many=True).data,
        "vehicles": inputs.Vehicle(user.vehicles.order_by("pk"), many=True).data,
        "alerts": outputs.Alert(user.alerts.select_related("station").order_by("pk"), many=True).data,
        "requests": payloads_of(request_ids),
        "places": [
            {"request": pk, "lat": lat, "lon": lon, "latest": latest.get(pk)} for pk, lat, lon in places
        ],
        "history": list(history.values("request", "at", "kind", "reason", "space", "detail")),
    }
    for _, sections in exporting.send(None, user=user):
        data |= sections  # type: ignore[arg-type]
    return data
