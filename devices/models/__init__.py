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
from devices.models.support import ChargerTrace, StaffCommand

__all__ = [
    "Card",
    "Channel",
    "Charger",
    "ChargerTrace",
    "Connector",
    "ConnectorReservation",
    "Device",
    "LoggedMessage",
    "RemoteCommand",
    "Session",
    "StaffCommand",
    "Stray",
]
