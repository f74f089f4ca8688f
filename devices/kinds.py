"""The kinds of device that technicians work with. The pages and the admin know no others."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from django.utils.translation import gettext_lazy as _

from devices.models import Device

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise


@dataclass(frozen=True)
class Kind:
    label: "StrOrPromise"
    adding: "StrOrPromise"
    """The title of the page that registers one."""
    summary: "StrOrPromise"
    register_route: str
    """The name of the route that registers one."""
    panel: str = ""
    """A template that the device's page includes, with `device`, for what only this kind has."""
    credentials_panel: str = "technician/mqtt_credentials.html"
    """A template that says what to do with a new password. It gets `device`, `password` and `config`."""


KINDS = {
    Device.NODE: Kind(
        _("Node"),
        _("Add a node"),
        _("A sensor and a light for each space, over MQTT or serial."),
        "technician:add-node",
    ),
    Device.SENSOR: Kind(
        _("Sensor"),
        _("Add a sensor"),
        _("Off the shelf, with no light: LoRaWAN, ESPHome or any MQTT topic."),
        "technician:add-sensor",
    ),
    Device.CHARGER: Kind(
        _("Charger"),
        _("Add a charger"),
        _("Speaks OCPP 1.6J or 2.0.1, and holds its spaces itself."),
        "technician:add-charger",
        "technician/charger.html",
        "technician/ocpp_credentials.html",
    ),
}
