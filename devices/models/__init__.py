from devices.models.charger import (
    Card,
    Charger,
    Connector,
    ConnectorReservation,
    LoggedMessage,
    RemoteCommand,
    Session,
)
from devices.models.device import Channel, Device, Stray

__all__ = [
    "Card",
    "Channel",
    "Charger",
    "Connector",
    "ConnectorReservation",
    "Device",
    "LoggedMessage",
    "RemoteCommand",
    "Session",
    "Stray",
]
