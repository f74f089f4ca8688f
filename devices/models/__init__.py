from devices.models.charger import Booking, Card, Charger, Connector, Exchange, Order, Session
from devices.models.device import Device, Stray, Watch

__all__ = [
    "Booking",
    "Card",
    "Charger",
    "Connector",
    "Device",
    "Exchange",
    "Order",
    "Session",
    "Stray",
    "Watch",
]
