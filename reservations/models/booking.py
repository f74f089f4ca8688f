from datetime import datetime, timedelta

from django.conf import settings
from django.contrib.postgres.constraints import ExclusionConstraint
from django.contrib.postgres.fields import ArrayField, BigIntegerRangeField, DateTimeRangeField
from django.db import models
from django.utils.translation import gettext as _

from reservations.models.request import Request, Vehicle, plate_key
from stations.equipment import CONNECTORS, SIZES
from stations.geo import Point
from stations.models import Space, Station

AHEAD = models.Q(state="booked")
USUAL_DRIVE_S = 25 * 60
TIME_IN_HAND_S = 5 * 60


class Booking(models.Model):
    """A promise of some space at a station for a time. It changes only while all the station's spaces are locked."""

    class State(models.TextChoices):
        BOOKED = "booked"
        STARTED = "started"
        CANCELLED = "cancelled"
        EXPIRED = "expired"

    driver = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="bookings")
    vehicle = models.ForeignKey(Vehicle, models.SET_NULL, null=True, related_name="bookings")
    station = models.ForeignKey(Station, models.PROTECT, related_name="bookings", db_index=False)
    space = models.ForeignKey(
        Space,
        models.PROTECT,
        null=True,
        related_name="+",
        db_index=False,
        help_text="Where it is pencilled in for now. Empty while a closure leaves no space for it.",
    )
    request = models.OneToOneField(Request, models.PROTECT, null=True, related_name="+")
    state = models.CharField(max_length=10, choices=State, default=State.BOOKED)

    start_at = models.DateTimeField()
    stay_s = models.PositiveIntegerField()
    clear_at = models.DateTimeField(help_text="The end of the stay and of the gap after it.")

    connectors = ArrayField(models.CharField(max_length=10, choices=CONNECTORS))
    size = models.CharField(max_length=8, choices=SIZES, default="car")
    max_ac_kw = models.FloatField(null=True)
    max_dc_kw = models.FloatField(null=True)
    battery_kwh = models.FloatField(null=True)
    accessible = models.BooleanField(default=False)
    destination_lat = models.FloatField(null=True)
    destination_lon = models.FloatField(null=True)
    max_distance_m = models.FloatField(null=True, help_text="The walk, from a space at another station.")
    max_price = models.DecimalField(max_digits=16, decimal_places=4, null=True)
    price_weight = models.FloatField(default=0.5)
    energy_kwh = models.FloatField(null=True)
    min_kw = models.FloatField(null=True)

    promised_kw = models.FloatField(default=0, help_text="The least power that gives the energy promised.")
    power_kw = models.FloatField(default=0)
    price = models.CharField(max_length=24, help_text="As expected when it was booked.")
    drive_s = models.FloatField(null=True, help_text="From where the driver said that they would set off.")
    at_risk = models.BooleanField(default=False)
    reminded = models.BooleanField(default=False)
    notice = models.CharField(max_length=24, blank=True)
    notice_at = models.DateTimeField(null=True)

    created_at = models.DateTimeField()
    free_until = models.DateTimeField(help_text="The driver may cancel until then at no cost.")
    cancelled_late_at = models.DateTimeField(null=True)
    version = models.PositiveIntegerField(default=1)

    class Meta:
        indexes = [models.Index(fields=["station", "start_at"], name="bookings_by_station")]
        constraints = [
            # The space is given as a range, since comparing plain ids here would need an extension.
            ExclusionConstraint(
                name="one_booking_per_space",
                expressions=[
                    (
                        models.Func(
                            "space",
                            "space",
                            models.Value("[]"),
                            function="int8range",
                            output_field=BigIntegerRangeField(),
                        ),
                        "&&",
                    ),
                    (
                        models.Func(
                            "start_at", "clear_at", function="tstzrange", output_field=DateTimeRangeField()
                        ),
                        "&&",
                    ),
                ],
                condition=AHEAD & models.Q(space__isnull=False),
                # Bookings swap spaces, so they are judged only once all have moved.
                deferrable=models.Deferrable.DEFERRED,
            )
        ]

    def __str__(self) -> str:
        return _("Booking {id}").format(id=self.pk)

    @property
    def plate_key(self) -> str:
        return plate_key(self.vehicle.plate) if self.vehicle else ""

    @property
    def end_at(self) -> datetime:
        return self.start_at + timedelta(seconds=self.stay_s)

    @property
    def remind_at(self) -> datetime:
        """When the driver should set off, with a little time in hand."""
        drive_s = USUAL_DRIVE_S if self.drive_s is None else self.drive_s
        return self.start_at - timedelta(seconds=drive_s + TIME_IN_HAND_S)

    @property
    def destination(self) -> Point | None:
        if self.destination_lat is None or self.destination_lon is None:
            return None
        return Point(self.destination_lat, self.destination_lon)
