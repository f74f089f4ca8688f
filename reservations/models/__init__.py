from reservations.models.alert import Alert
from reservations.models.history import Event, Heartbeat, Incident
from reservations.models.hold import Hold, Stay
from reservations.models.request import Request, Vehicle

__all__ = ["Alert", "Event", "Heartbeat", "Hold", "Incident", "Request", "Stay", "Vehicle"]
