"""The kinds of device that technicians work with. The pages and the admin know no others."""

from dataclasses import dataclass

from devices.models import Device


@dataclass(frozen=True)
class Kind:
    label: str
    summary: str
    register_route: str
    """The name of the route that registers one."""
    panel: str = ""
    """A template that the device's page includes, with `device`, for what only this kind has."""
    credentials_panel: str = "technician/mqtt_credentials.html"
    """A template that says what to do with a new password. It gets `device`, `password` and `config`."""


KINDS = {
    Device.NODE: Kind(
        "Node", "A sensor and a light for each space, over MQTT or serial.", "technician:add-node"
    ),
    Device.SENSOR: Kind(
        "Sensor", "Off the shelf, with no light: LoRaWAN, ESPHome or any MQTT topic.", "technician:add-sensor"
    ),
    Device.CHARGER: Kind(
        "Charger",
        "Speaks OCPP 1.6J or 2.0.1, and holds its spaces itself.",
        "technician:add-charger",
        "technician/charger.html",
        "technician/ocpp_credentials.html",
    ),
}
