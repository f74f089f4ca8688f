from reservations.models.history import Event, Incident, Pulse
from reservations.models.hold import Hold, Stay
from reservations.models.request import Request, Vehicle

__all__ = ["Event", "Hold", "Incident", "Pulse", "Request", "Stay", "Vehicle"]
