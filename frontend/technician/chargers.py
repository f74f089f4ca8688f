"""The pages that only a charger has: its guided test, its remote control, and how it signs in."""

from typing import NamedTuple

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from core.errors import Refusal
from devices import labels
from devices.chargers import guided_test, remedies, signin
from devices.chargers.traces import ADVICE
from devices.models import ChargerTrace, Connector, Device, StaffCommand
from frontend.technician.base import Page
from frontend.wording import refused

Kind = StaffCommand.Kind

MEANINGS = {
    "Accepted": ("good", ""),
    "Unlocked": ("good", ""),
    "answered": ("good", ""),
    "Scheduled": ("info", _("It will do so when the running charge ends.")),
    "RebootRequired": ("info", _("The change takes effect when the charger restarts.")),
    "not sent": ("bad", _("The charger was not connected.")),
    "no answer": ("bad", _("It may have done so all the same.")),
}
SHOWN_COMMANDS = 10


class Finding(NamedTuple):
    trace: ChargerTrace
    advice: str


def page_context(request: HttpRequest, device: Device) -> dict[str, object]:
    """What keeps a charger out goes to the top of its page, and its other traces further down."""
    if device.kind != Device.CHARGER:
        return {}
    refusals = []
    others = []
    for trace in device.charger.traces.all():
        is_refusal = trace.code in ChargerTrace.REFUSALS
        if is_refusal and device.seen_at and trace.last_at < device.seen_at:
            others.append(Finding(trace, gettext("The charger has been heard since.")))
        elif is_refusal and device.silent and not device.revoked_at:
            refusals.append(Finding(trace, str(ADVICE[ChargerTrace.Code(trace.code)])))
        else:
            others.append(Finding(trace, str(ADVICE[ChargerTrace.Code(trace.code)])))
    return {"refusals": refusals, "other_traces": others, "ocpp_url": labels.ocpp_url(request)}


class ChargerPage(Page):
    def charger(self, pk: int) -> Device:
        device = self.device(pk)
        if device.kind != Device.CHARGER or device.revoked_at:
            raise Http404
        return device


def _connectors(device: Device) -> list[Connector]:
    return [channel.connector for channel in device.channels.all()]


def _is_connected(device: Device) -> bool:
    return bool(device.charger.process) and not device.silent


class GuidedTest(ChargerPage):
    def get(self, request: HttpRequest, pk: int) -> HttpResponse:
        device = self.charger(pk)
        return self.show(
            "charger_test",
            device=device,
            connected=_is_connected(device),
            steps=guided_test.steps_of(device.charger, _connectors(device), self.now),
            **page_context(request, device),
        )

    def post(self, request: HttpRequest, pk: int) -> HttpResponse:
        try:
            remedies.start_test(self.charger(pk).pk, **self.acting)
        except Refusal as refusal:
            messages.error(request, refused(refusal))
        return redirect("technician:test-charger", pk)


class RemedyForm(forms.Form):
    kind = forms.ChoiceField(choices=[(kind, kind) for kind in remedies.OFFERED])
    number = forms.IntegerField(required=False)
    name = forms.CharField(required=False)
    value = forms.CharField(required=False)


class Remedies(ChargerPage):
    def get(self, request: HttpRequest, pk: int) -> HttpResponse:
        device = self.charger(pk)
        commands = device.charger.staff_commands.filter(in_test=False)[:SHOWN_COMMANDS]
        outcomes = [(command, command.outcome(self.now)) for command in commands]
        return self.show(
            "remedies",
            device=device,
            connected=_is_connected(device),
            connectors=_connectors(device),
            answers=[(command, word, *MEANINGS.get(word, ("bad", ""))) for command, word in outcomes],
        )

    def post(self, request: HttpRequest, pk: int) -> HttpResponse:
        device = self.charger(pk)
        form = RemedyForm(request.POST)
        try:
            if form.is_valid():
                remedies.request(
                    device.pk, Kind(form.cleaned_data.pop("kind")), **form.cleaned_data, **self.acting
                )
            else:
                field = next(iter(form.errors))
                messages.error(
                    request,
                    gettext("Nothing was sent, because the {field} is not valid.").format(field=field),
                )
        except Refusal as refusal:
            messages.error(request, refused(refusal))
        return redirect("technician:remedies", pk)


class SignIn(ChargerPage):
    def get(self, request: HttpRequest, pk: int) -> HttpResponse:
        device = self.charger(pk)
        return self.show("sign_in", device=device, **page_context(request, device))

    def post(self, request: HttpRequest, pk: int) -> HttpResponse:
        device = self.charger(pk)
        try:
            if "password" in request.POST:
                signin.set_password(device.pk, request.POST["password"], **self.acting)
                messages.success(request, gettext("The password is set. Enter the same in the charger."))
            else:
                network = request.POST.get("network", "").strip()
                signin.allow_no_password(device.pk, network, **self.acting)
                messages.success(
                    request,
                    gettext("It needs no password there.") if network else gettext("It needs its password."),
                )
        except Refusal as refusal:
            messages.error(request, refused(refusal))
        return redirect("technician:sign-in", pk)
