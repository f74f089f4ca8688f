"""Registering a device of any kind: find the station, fill in one form, and see the password once."""

import json
from typing import Any
from urllib.parse import quote

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from core.errors import Refusal
from devices import labels, registry
from devices.kinds import KINDS
from devices.models import Channel, Device
from devices.nodes.presets import PRESETS
from frontend.technician.base import Page
from frontend.technician.stations import station_picker
from frontend.wording import refused
from stations.models import Station


class NameForm(forms.Form):
    name = forms.CharField(
        label=_("Id on the box"),
        max_length=48,
        required=False,
        help_text=_("Leave it empty to have one made."),
        widget=forms.TextInput({"autocapitalize": "none", "autocomplete": "off", "spellcheck": "false"}),
    )

    def refuse(self, refusal: Refusal) -> None:
        field = getattr(refusal, "field", None)
        self.add_error(field if field in self.fields else None, refused(refusal))


class SpacesForm(NameForm):
    """Offers the spaces of a station that have no device of this kind."""

    spaces = forms.TypedMultipleChoiceField(
        label=_("Spaces"),
        coerce=int,
        widget=forms.CheckboxSelectMultiple,
        help_text=_("They take the channels in this order."),
        error_messages={
            "required": _("Choose at least one space."),
            "invalid_choice": _("That space already has such a device, or is not at this station."),
        },
    )

    def __init__(self, *args: Any, station: Station, kind: str, **options: Any) -> None:
        super().__init__(*args, **options)
        self.label_suffix = ""
        watched = Channel.objects.filter(device__kind=kind).values("space")
        self.unwatched = list(
            station.spaces.filter(retired=False).exclude(pk__in=watched).values_list("pk", "label")
        )
        self.fields["spaces"].choices = self.unwatched  # type: ignore[attr-defined]
        if len(self.unwatched) == 1:
            self.initial["spaces"] = [self.unwatched[0][0]]


class SensorForm(SpacesForm):
    preset = forms.ChoiceField(
        label=_("Network"), choices=[(key, preset.label) for key, preset in PRESETS.items()]
    )
    topics = forms.CharField(
        label=_("Topic"),
        widget=forms.Textarea({"rows": 2, "autocapitalize": "none", "spellcheck": "false"}),
        help_text=_("One for all spaces, or a line for each."),
    )
    paths = forms.CharField(
        label=_("JSON path of the reading"),
        required=False,
        widget=forms.Textarea({"rows": 1, "autocapitalize": "none", "spellcheck": "false"}),
        help_text=_("Likewise. Leave it empty for the usual one, or for a bare ON or OFF."),
    )
    silence_s = forms.IntegerField(
        label=_("Silence limit (s)"),
        required=False,
        min_value=0,
        help_text=_("How long it may go unheard. Leave it empty for the usual limit."),
    )


class ChargerForm(SpacesForm):
    """A charger's connectors need not run in the order of the spaces, and a space may have several."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        del self.fields["spaces"]
        self.fields["name"].label = gettext("Charge point id")
        for pk, label in self.unwatched:
            self.fields[f"bay_{pk}"] = forms.RegexField(
                r"^[0-9]{1,2}([ ,]+[0-9]{1,2})*$",
                label=gettext("Connector at space {label}").format(label=label),
                required=False,
                max_length=40,
                error_messages={"invalid": gettext("Give a number such as 1, or several such as 1, 2.")},
            )
        if self.unwatched:
            first = self.fields[f"bay_{self.unwatched[0][0]}"]
            first.help_text = gettext(
                "Its number, or its EVSE's. For two plugs: 1, 2. Leave other chargers' spaces empty."
            )
            first.initial = "1" if len(self.unwatched) == 1 else ""

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        typed = ((pk, values.get(f"bay_{pk}", "").replace(",", " ")) for pk, _ in self.unwatched)
        plugs = sorted((int(number), pk) for pk, numbers in typed for number in numbers.split())
        if not self.errors and [number for number, _ in plugs] != list(range(1, len(plugs) + 1) or [1]):
            raise forms.ValidationError(
                gettext("Number the connectors from 1, with none left out and none twice.")
            )
        return values | {"spaces": [pk for _, pk in plugs]}


def show_credentials(request: HttpRequest, credentials: registry.Credentials) -> HttpResponse:
    config = credentials.config()
    context = {
        "device": credentials.device,
        "kind": KINDS[credentials.device.kind],
        "password": credentials.password,
        "notice": credentials.notice,
        "config": config,
        "ocpp_url": labels.ocpp_url(request),
        "config_url": f"data:application/json,{quote(json.dumps(config, indent=2))}",
    }
    return render(request, "technician/credentials.html", context)


class Kinds(Page):
    def get(self, request: HttpRequest) -> HttpResponse:
        return self.show("kinds", kinds=KINDS.values())


class Register(Page):
    """Subclass it for a kind of device. The station is chosen as `?station=ID`."""

    kind: str
    form_class: type[SpacesForm] = SpacesForm
    extra: dict[str, Any] = {}

    def register(self, values: dict[str, Any]) -> registry.Credentials:
        """Takes the form's values. A `Refusal` is shown on the form."""
        raise NotImplementedError

    def get(self, request: HttpRequest) -> HttpResponse:
        title = KINDS[self.kind].adding
        if not self.asked("station").isdecimal():
            return self.show("picker", title=title, tab="add", adding=True, **station_picker(self))
        station = self.station(int(self.asked("station")))
        data = request.POST if request.method == "POST" else None
        form = self.form_class(data, station=station, kind=self.kind, initial={"name": self.asked("name")})
        if form.is_valid():
            try:
                return show_credentials(request, self.register(form.cleaned_data))
            except Refusal as refusal:
                form.refuse(refusal)
        return self.show("register", title=title, station=station, form=form, **self.extra)

    def post(self, request: HttpRequest) -> HttpResponse:
        return self.get(request)


class RegisterNode(Register):
    kind = Device.NODE

    def register(self, values: dict[str, Any]) -> registry.Credentials:
        return registry.register_node(values["spaces"], name=values["name"], **self.acting)


class RegisterSensor(Register):
    kind = Device.SENSOR
    form_class = SensorForm
    extra = {"presets": PRESETS.values()}

    def register(self, values: dict[str, Any]) -> registry.Credentials:
        for key in ("topics", "paths"):
            values[key] = [line.strip() for line in values[key].splitlines() if line.strip()]
        return registry.register_sensor(values.pop("spaces"), **values, **self.acting)


class RegisterCharger(Register):
    kind = Device.CHARGER
    form_class = ChargerForm

    def register(self, values: dict[str, Any]) -> registry.Credentials:
        return registry.register_charger(values["spaces"], name=values["name"], **self.acting)
