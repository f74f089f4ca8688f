import unicodedata
from datetime import datetime

from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils.translation import gettext as _

from stations.equipment import CONNECTORS, SIZES
from stations.geo import Point
from stations.models import Region, Station

LIVE_STATES = ["waiting", "offered", "reserved", "parked"]


def plate_key(plate: str) -> str:
    """The same for every way of writing one plate: in any case, width, spacing or punctuation."""
    folded = unicodedata.normalize("NFKC", plate).casefold()
    return "".join(filter(str.isalnum, folded)) or folded


class Vehicle(models.Model):
    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="vehicles")
    plate = models.CharField(max_length=20)
    connectors = ArrayField(models.CharField(max_length=10, choices=CONNECTORS))
    size = models.CharField(max_length=8, choices=SIZES, default="car")
    max_ac_kw = models.FloatField(null=True)
    max_dc_kw = models.FloatField(null=True)
    battery_kwh = models.FloatField(null=True)

    def __str__(self) -> str:
        return self.plate


class Request(models.Model):
    """A driver's wish for a space, from asking to leaving. Only `reservations.actions` changes one."""

    class State(models.TextChoices):
        WAITING = "waiting"
        OFFERED = "offered"
        RESERVED = "reserved"
        PARKED = "parked"
        COMPLETED = "completed"
        CANCELLED = "cancelled"
        EXPIRED = "expired"
        NO_SHOW = "no_show", "No-show"

    class Near(models.TextChoices):
        POSITION = "position"
        DESTINATION = "destination"

    region = models.ForeignKey(Region, models.PROTECT, related_name="requests", db_index=False)
    driver = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="requests")
    vehicle = models.ForeignKey(Vehicle, models.SET_NULL, null=True, related_name="requests")
    plate_key = models.TextField(blank=True, db_default="", default="", help_text="Only while it is live.")
    state = models.CharField(max_length=10, choices=State, default=State.WAITING)
    version = models.PositiveIntegerField(default=1)
    displaced = models.BooleanField(default=False)
    guest = models.BooleanField(
        default=False, help_text="Made by another provider's app, which pays the bill."
    )

    connectors = ArrayField(models.CharField(max_length=10, choices=CONNECTORS))
    size = models.CharField(max_length=8, choices=SIZES, default="car")
    max_ac_kw = models.FloatField(null=True)
    max_dc_kw = models.FloatField(null=True)
    battery_kwh = models.FloatField(null=True)
    accessible = models.BooleanField(default=False)
    # Where the driver asked from. When the request ends this becomes the grid square of their need.
    lat = models.FloatField()
    lon = models.FloatField()
    destination_lat = models.FloatField(null=True)
    destination_lon = models.FloatField(null=True)
    near = models.CharField(max_length=12, choices=Near, default=Near.POSITION)
    max_distance_m = models.FloatField(null=True)
    max_travel_s = models.FloatField(null=True)
    max_price = models.DecimalField(max_digits=13, decimal_places=3, null=True)
    price_weight = models.FloatField(default=0.5)
    energy_kwh = models.FloatField(null=True)
    stay_s = models.PositiveIntegerField(null=True)
    first_stay_s = models.FloatField(
        null=True, help_text="The stay that was planned before the driver, who had a space, changed it."
    )
    range_m = models.FloatField(null=True)
    station = models.ForeignKey(
        Station, models.SET_NULL, null=True, related_name="+", help_text="The only one that the driver wants."
    )
    min_kw = models.FloatField(null=True)
    take_free = models.BooleanField(
        default=False, help_text="Any free space sooner than a wait for a better one."
    )
    auto_accept = models.BooleanField(default=False)
    navigating = models.BooleanField(default=False, help_text="Gone to a navigation app.")

    declined_stations = ArrayField(models.BigIntegerField(), default=list)
    refused_spaces = ArrayField(models.BigIntegerField(), default=list)
    unanswered = models.PositiveSmallIntegerField(default=0)
    paused_until = models.DateTimeField(null=True, help_text="No move or immediate offer until then.")
    passed_at = models.DateTimeField(null=True, help_text="When it last passed to a neighbouring region.")
    waiting_code = models.CharField(max_length=20, default="next_decision")
    suggestion = models.JSONField(null=True)
    line_station = models.ForeignKey(Station, models.PROTECT, null=True, related_name="+")
    line = models.JSONField(
        null=True, help_text="The place in that station's line, as `reservations.lines` keeps it."
    )
    set_off_at = models.DateTimeField(null=True)
    notice = models.CharField(max_length=24, blank=True)
    notice_at = models.DateTimeField(null=True)

    booked_for = models.DateTimeField(null=True, help_text="The start of the booking that it came from.")
    created_at = models.DateTimeField()
    asked_anew_at = models.DateTimeField(null=True, help_text="When it last went to the back, by a new wish.")
    seen_at = models.DateTimeField()
    reserved_since = models.DateTimeField(
        null=True, help_text="Moves carry it on; a broken reservation resets it."
    )
    held_clears_at = models.DateTimeField(null=True, help_text="When time held without parking has worn off.")
    parked_at = models.DateTimeField(null=True)
    ended_at = models.DateTimeField(null=True)
    cost = models.FloatField(null=True, help_text="Of the space that the driver parked in.")
    wandered = models.BooleanField(default=False, help_text="Reached the destination with no space.")
    moves = models.PositiveSmallIntegerField(default=0)
    breaks = models.PositiveSmallIntegerField(default=0)
    total = models.DecimalField(max_digits=17, decimal_places=3, null=True)
    operator_bills = models.JSONField(
        default=dict,
        help_text="By the id of each hold at another operator, what that operator charges for it.",
    )
    statement = models.JSONField(null=True, help_text="With its corrections: the sum of its `statements`.")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["vehicle"],
                condition=models.Q(state__in=LIVE_STATES),
                name="one_live_request_per_vehicle",
            ),
            models.UniqueConstraint(
                fields=["driver", "plate_key"],
                condition=~models.Q(plate_key=""),
                name="one_live_request_per_plate",
            ),
        ]
        indexes = [
            models.Index(
                fields=["region", "state"], condition=models.Q(state__in=LIVE_STATES), name="live_requests"
            ),
            models.Index(fields=["region", "created_at"], name="requests_by_time"),
            models.Index(fields=["created_at"], name="newest_requests"),
            models.Index(fields=["state", "created_at"], name="requests_by_state"),
        ]

    def __str__(self) -> str:
        return _("Request {id}").format(id=self.pk)

    @property
    def live(self) -> bool:
        return self.state in LIVE_STATES

    @property
    def turn(self) -> tuple[datetime, int]:
        """Sorts requests in the order of asking."""
        return self.asked_anew_at or self.created_at, self.pk

    def can_pass_to(self, region: Region) -> bool:
        """A price limit means nothing in another currency."""
        return region.currency == self.region.currency or not self.max_price

    @property
    def origin(self) -> Point:
        return Point(self.lat, self.lon)

    @property
    def destination(self) -> Point | None:
        if self.destination_lat is None or self.destination_lon is None:
            return None
        return Point(self.destination_lat, self.destination_lon)
