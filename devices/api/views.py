from typing import Any

from django.shortcuts import get_object_or_404
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework.permissions import BasePermission
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.base import ApiView, GaveSecondFactor
from core.api.fields import Body, read
from core.api.paging import PageQuery, page_of, paged
from core.errors import Invalid
from devices import access, labels, registry
from devices.api import serializers
from devices.models import Device, LoggedMessage, Stray
from devices.nodes import guided_test
from devices.sources import Acting
from reservations.actions import set_in_service


class WorksOnDevices(BasePermission):
    message = "This needs the role of technician or administrator."

    def has_permission(self, request: Request, view: Any) -> bool:
        return access.works_on_devices(request.user)


class StaffView(ApiView):
    permission_classes = [WorksOnDevices, GaveSecondFactor]

    @property
    def acting(self) -> Acting:
        return {"now": timezone.now(), "actor": access.actor_of(self.user)}

    def own(self, pk: int) -> Device:
        return get_object_or_404(access.devices_for(self.user, timezone.now()), pk=pk)

    def show(self, pk: int) -> Response:
        return Response(serializers.DeviceHealth(self.own(pk)).data)


def _shown_once(credentials: registry.Credentials, status: int = 200) -> Response:
    return Response(
        {"id": credentials.device.pk, **credentials.config(), "notice": credentials.notice}, status
    )


class Devices(StaffView):
    @extend_schema(
        operation_id="devices_list",
        parameters=[serializers.DeviceQuery],
        responses=page_of("DevicePage", serializers.DeviceHealth),
    )
    def get(self, request: Request) -> Response:
        """The devices in use in your regions, with their health."""
        query = read(serializers.DeviceQuery, request.query_params)
        devices = access.devices_for(self.user, timezone.now())
        devices = access.matching(devices, query["q"], query.get("problem", ""))
        return paged(request, query, devices, lambda rows: serializers.DeviceHealth(rows, many=True).data)

    @extend_schema(request=serializers.NewDevice, responses={201: serializers.DeviceCredentials})
    def post(self, request: Request) -> Response:
        """Register a node, a charger, or with a preset a sensor. Its password is given only this once."""
        body = read(serializers.NewDevice, request.data)
        spaces = body.pop("spaces")
        mine = access.spaces_for(self.user).filter(pk__in=spaces).values_list("pk", flat=True)
        if missing := set(spaces) - set(mine):
            raise Invalid("no_space", f"There is no space {min(missing)} in your regions.", field="spaces")
        if body.pop("charger"):
            if body.keys() & {"preset", "topics", "paths"}:
                raise Invalid("bad_preset", "A charger takes no preset, topics or paths.", field="charger")
            return _shown_once(registry.register_charger(spaces, **body, **self.acting), 201)
        if "preset" in body:
            body.setdefault("topics", [])
            return _shown_once(registry.register_sensor(spaces, **body, **self.acting), 201)
        if body.keys() & {"topics", "paths"}:
            raise Invalid("no_preset", "Topics and paths need a preset.", field="preset")
        return _shown_once(registry.register_node(spaces, **body, **self.acting), 201)


class OneDevice(StaffView):
    @extend_schema(responses=serializers.DeviceHealth)
    def get(self, request: Request, pk: int) -> Response:
        """One device, with its health."""
        return self.show(pk)

    @extend_schema(request=serializers.DeviceLimit, responses=serializers.DeviceHealth)
    def patch(self, request: Request, pk: int) -> Response:
        """Change how long it may go unheard."""
        device = self.own(pk)
        body = read(serializers.DeviceLimit, request.data, partial=True)
        if body:
            registry.set_silence_limit(device.pk, body["silence_s"], now=timezone.now())
        return self.show(pk)


class Messages(StaffView):
    @extend_schema(
        parameters=[PageQuery], responses=page_of("ChargerMessagePage", serializers.ChargerMessage)
    )
    def get(self, request: Request, pk: int) -> Response:
        """A charger's recent messages, newest first. They name no driver and no card."""
        log = LoggedMessage.objects.filter(charger__device=self.own(pk))
        query = read(PageQuery, request.query_params)
        return paged(request, query, log, lambda rows: serializers.ChargerMessage(rows, many=True).data)


class Rotate(StaffView):
    @extend_schema(request=None, responses=serializers.DeviceCredentials)
    def post(self, request: Request, pk: int) -> Response:
        """Give it a new password, and end the old one."""
        read(Body, request.data)
        return _shown_once(registry.rotate(self.own(pk).pk, now=timezone.now()))


class Revoke(StaffView):
    @extend_schema(request=None, responses=serializers.DeviceNotice)
    def post(self, request: Request, pk: int) -> Response:
        """Take it out of use, on every transport."""
        read(Body, request.data)
        return Response({"notice": registry.revoke(self.own(pk).pk, **self.acting)})


class Swap(StaffView):
    @extend_schema(request=serializers.DeviceSwap, responses={201: serializers.DeviceCredentials})
    def post(self, request: Request, pk: int) -> Response:
        """Revoke a node, and register another on its spaces."""
        device = self.own(pk)
        body = read(serializers.DeviceSwap, request.data)
        return _shown_once(registry.swap(device.pk, **body, **self.acting), 201)


class GuidedTest(StaffView):
    @extend_schema(request=serializers.DeviceTestStep, responses=serializers.DeviceHealth)
    def post(self, request: Request, pk: int) -> Response:
        """Start or go on with a guided test, showing one light. Its spaces are not offered meanwhile."""
        guided_test.run_step(self.own(pk).pk, **read(serializers.DeviceTestStep, request.data), **self.acting)
        return self.show(pk)


class GuidedTestEnd(StaffView):
    @extend_schema(request=serializers.DeviceTestResult, responses=serializers.DeviceHealth)
    def post(self, request: Request, pk: int) -> Response:
        """End the test. No failures is a pass; without the list, nothing is recorded."""
        device = self.own(pk)
        body = read(serializers.DeviceTestResult, request.data)
        guided_test.end_test(device.pk, body.get("failures"), **self.acting)
        return self.show(pk)


class Strays(StaffView):
    @extend_schema(parameters=[PageQuery], responses=page_of("StrayPage", serializers.StrayMessages))
    def get(self, request: Request) -> Response:
        """Counts of messages that belong to no device in use."""
        query = read(PageQuery, request.query_params)
        return paged(
            request, query, Stray.objects.all(), lambda rows: serializers.StrayMessages(rows, many=True).data
        )


class Service(StaffView):
    @extend_schema(request=serializers.BayService, responses={204: None})
    def post(self, request: Request, pk: int) -> Response:
        """Take a space out of service or put it back. Whoever holds it is rehoused."""
        space = get_object_or_404(access.spaces_for(self.user), pk=pk)
        set_in_service([space.pk], **read(serializers.BayService, request.data), **self.acting)
        return Response(status=204)


class Label(StaffView):
    @extend_schema(responses=serializers.BayLabel)
    def get(self, request: Request, pk: int) -> Response:
        """The QR code for a space."""
        url = labels.bay_url(request, get_object_or_404(access.spaces_for(self.user), pk=pk).pk)
        return Response({"url": url, "svg": labels.qr_svg(url)})
