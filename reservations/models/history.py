from django.db import models
from django.utils.translation import gettext as _

from reservations.models.hold import Hold
from reservations.models.request import Request
from stations.models import Region, Space


class Event(models.Model):
    """One change: who, what, when and why. Rows are only ever added, under the locks of the change."""

    class Kind(models.TextChoices):
        REQUESTED = "requested"
        LIMITS_CHANGED = "limits_changed"
        JOINED_LINE = "joined_line"
        LEFT_LINE = "left_line"
        # These open a hold, or take it to its next state.
        OFFERED = "offered"
        MOVE_ACCEPTED = "move_accepted"
        RESERVED = "reserved"
        PARKED = "parked"
        UNPARKED = "unparked"
        CONFIRMED = "confirmed"
        WARNED = "warned"
        EXTENDED = "extended"
        STAY_CHANGED = "stay_changed"
        LINE_RULE = "line_rule"
        OVERSTAYED = "overstayed"
        METERED = "metered"
        # These end a hold.
        DECLINED = "declined"
        UNANSWERED = "unanswered"
        WITHDRAWN = "withdrawn"
        MOVED = "moved"
        SWITCHED = "switched"
        BROKEN = "broken"
        LAPSED = "lapsed"
        RELEASED = "released"
        LEFT = "left"
        # These end a request.
        COMPLETED = "completed"
        CANCELLED = "cancelled"
        EXPIRED = "expired"
        NO_SHOW = "no_show"
        # These concern a space.
        OCCUPANCY = "occupancy"
        SERVICE = "service"
        BOOKING = "booking"

    region = models.ForeignKey(Region, models.PROTECT, related_name="events", db_index=False)
    at = models.DateTimeField()
    kind = models.CharField(max_length=16, choices=Kind)
    actor = models.CharField(max_length=100)
    reason = models.CharField(max_length=200, blank=True)
    request = models.ForeignKey(Request, models.PROTECT, null=True, related_name="events")
    hold = models.ForeignKey(Hold, models.PROTECT, null=True, related_name="events")
    space = models.ForeignKey(Space, models.PROTECT, null=True, related_name="events")
    detail = models.JSONField(default=dict)

    class Meta:
        ordering = ["id"]
        indexes = [
            models.Index(fields=["region", "at"], condition=models.Q(kind="service"), name="service_events")
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} by {self.actor}"


class Incident(models.Model):
    """Something in the street that staff should look at."""

    class Kind(models.TextChoices):
        INTRUDER = "intruder"
        TAKEN = "taken", "Reported taken"
        FAULT = "fault"
        CLOSED = "closed", "Closed while reserved"
        REFUSED = "refused", "Charger refused a hold"
        OVERSTAY = "overstay"
        DEVICE = "device", "Device problem"

    region = models.ForeignKey(Region, models.PROTECT, related_name="incidents")
    kind = models.CharField(max_length=10, choices=Kind)
    space = models.ForeignKey(Space, models.PROTECT, related_name="incidents")
    request = models.ForeignKey(Request, models.PROTECT, null=True, related_name="incidents")
    note = models.CharField(max_length=200, blank=True)
    opened_at = models.DateTimeField()
    resolved_at = models.DateTimeField(null=True)
    resolved_by = models.CharField(max_length=100, blank=True)

    class Meta:
        indexes = [
            models.Index(fields=["space"], condition=models.Q(resolved_at=None), name="open_incidents")
        ]

    def __str__(self) -> str:
        return _("{kind} at {space}").format(kind=self.get_kind_display(), space=self.space)


class Heartbeat(models.Model):
    """When a part of the platform last recorded that it was running."""

    part = models.CharField(max_length=20, primary_key=True)
    at = models.DateTimeField()

    def __str__(self) -> str:
        return self.part
