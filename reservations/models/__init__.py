from reservations.models.alert import Alert
from reservations.models.booking import Booking
from reservations.models.carry_over import CarryOver
from reservations.models.history import Event, Heartbeat, Incident
from reservations.models.hold import Hold, Stay
from reservations.models.request import Request, Vehicle
from reservations.models.statement import Statement

__all__ = [
    "Alert",
    "Booking",
    "CarryOver",
    "Event",
    "Heartbeat",
    "Hold",
    "Incident",
    "Request",
    "Statement",
    "Stay",
    "Vehicle",
]
