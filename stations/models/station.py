from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils.translation import gettext as _

from stations.equipment import CONNECTORS, CURRENTS, LEVELS, SIZES, listed_kw
from stations.geo import Point
from stations.models.region import Region, between
from stations.models.tariff import Tariff, Weekly
from stations.protection import Protection, protection_of


class Imported(models.Model):
    """What an import last wrote, so that the next can tell its own values from local edits."""

    source_key = models.CharField(max_length=200, blank=True, editable=False)
    imported = models.JSONField(default=dict, editable=False)
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        abstract = True


class Station(Imported):
    region = models.ForeignKey(Region, models.PROTECT, related_name="stations")
    name = models.CharField(max_length=200)
    address = models.CharField(max_length=200, blank=True)
    town = models.CharField(max_length=100, blank=True)
    postcode = models.CharField(max_length=20, blank=True)
    country = models.CharField(max_length=3, blank=True, help_text="A three-letter ISO code, such as DEU.")
    lat = models.FloatField("latitude", validators=between(-90, 90))
    lon = models.FloatField("longitude", validators=between(-180, 180))
    public = models.BooleanField(default=True, help_text="Only public stations are shown and reserved.")
    tariff = models.ForeignKey(
        Tariff,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="stations",
        help_text="Leave empty for the region's default.",
    )

    class Meta:
        indexes = [models.Index(fields=["lat", "lon"])]

    def __str__(self) -> str:
        return self.name

    @property
    def point(self) -> Point:
        return Point(self.lat, self.lon)


class OpeningPeriod(Weekly):
    """A station with none is always open."""

    station = models.ForeignKey(Station, models.CASCADE, related_name="hours")


class Occupancy(models.TextChoices):
    UNMONITORED = "unmonitored"
    UNKNOWN = "unknown"
    VACANT = "vacant"
    OCCUPIED = "occupied"


class ChargerState(models.TextChoices):
    """What a space's connected charger is doing."""

    NONE = "", "No charger is connected"
    UNKNOWN = "unknown"
    IDLE = "idle"
    CHARGING = "charging"
    PAUSED = "paused", "In a session that the car has paused"


class FeedStatus(models.TextChoices):
    """What another operator's feed says of a charge point."""

    NONE = "", "No feed lists it"
    UNKNOWN = "unknown"
    VACANT = "vacant"
    OCCUPIED = "occupied"
    RESERVED = "reserved"
    FAULTED = "faulted", "Out of order"
    REMOVED = "removed"


class Space(Imported):
    """Where one car parks. Only `reservations.actions` changes the fields from `in_service` down."""

    station = models.ForeignKey(Station, models.PROTECT, related_name="spaces")
    label = models.CharField(max_length=40)
    connectors = ArrayField(
        models.CharField(max_length=10, choices=CONNECTORS),
        default=list,
        blank=True,
        help_text="With none listed, the plug is unknown and any car may be sent here.",
    )
    max_kw = models.FloatField("power (kW)", null=True, blank=True, validators=between(0.1, 5000))
    current = models.CharField(
        max_length=2,
        choices=CURRENTS,
        blank=True,
        help_text="Of the most powerful plug. Leave empty to go by the plugs.",
    )
    level = models.PositiveSmallIntegerField(
        null=True, blank=True, choices=LEVELS, help_text="Tells the usual power where no kW is known."
    )
    max_size = models.CharField("largest vehicle", max_length=8, choices=SIZES, default="large")
    accessible = models.BooleanField(
        default=False, help_text="Kept for drivers who ask for an accessible bay."
    )
    retired = models.BooleanField(default=False, help_text="No longer exists. Its history stays.")

    in_service = models.BooleanField(default=True)
    faulted = models.BooleanField(default=False, editable=False)
    occupancy = models.CharField(
        max_length=12, choices=Occupancy, default=Occupancy.UNMONITORED, editable=False
    )
    intruded = models.BooleanField(default=False, editable=False)
    taken_until = models.DateTimeField(null=True, editable=False)
    charger = models.CharField(max_length=8, choices=ChargerState, default="", blank=True, editable=False)
    charger_holds = models.BooleanField(default=False, editable=False)
    # Another operator starts and stops its charger here when we ask.
    operator_starts = models.BooleanField(default=False, editable=False)
    # Another operator's price here, as `Terms` in JSON. It is text, so that spaces can be grouped by it.
    operator_terms = models.TextField(blank=True, default="", editable=False)
    has_light = models.BooleanField(default=False, editable=False)
    feed_status = models.CharField(max_length=8, choices=FeedStatus, default="", blank=True, editable=False)
    from_feed = models.BooleanField(default=False, editable=False)
    """Its occupancy is a feed's word, since no device of ours watches it."""

    # Its next booking, with the gap before and after.
    booked_from = models.DateTimeField(null=True, editable=False)
    booked_until = models.DateTimeField(null=True, editable=False)
    kept_for_booking = models.BooleanField(default=False, db_default=False, editable=False)
    """It shows as held, so that walk-ins leave it alone."""
    bookings_due_at = models.DateTimeField(null=True, editable=False)
    """When its station's bookings are next reviewed. Empty if there are none."""

    class Meta:
        ordering = ["id"]
        indexes = [
            models.Index(
                fields=["bookings_due_at"],
                condition=models.Q(bookings_due_at__isnull=False),
                name="bookings_due",
            ),
            models.Index(
                fields=["taken_until"], condition=models.Q(taken_until__isnull=False), name="taken_spaces"
            ),
        ]

    def __str__(self) -> str:
        return _("{station}, bay {label}").format(station=self.station, label=self.label)

    def power_kw(self, default_kw: float) -> float:
        return listed_kw(tuple(self.connectors), self.max_kw, self.current, self.level, default_kw)

    @property
    def monitored(self) -> bool:
        return self.occupancy != Occupancy.UNMONITORED

    @property
    def seen_empty(self) -> bool:
        """A feed cannot tell: it is late, and sees only cars that plug in."""
        return self.occupancy == Occupancy.VACANT and not self.from_feed

    @property
    def run_by_other(self) -> bool:
        """Its charger talks to another operator, who also bills for it."""
        return bool(self.feed_status) and not self.charger

    @property
    def protection(self) -> Protection:
        return protection_of(
            charger_holds=self.charger_holds, run_by_other=self.run_by_other, has_light=self.has_light
        )

    @property
    def blocking(self) -> bool:
        """A car is here, and the charger says that it is not charging."""
        return self.occupancy == Occupancy.OCCUPIED and self.charger in (
            ChargerState.IDLE,
            ChargerState.PAUSED,
        )


class Closure(models.Model):
    """A planned time during which a space cannot be used."""

    space = models.ForeignKey(Space, models.CASCADE, related_name="closures")
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()
    reason = models.CharField(max_length=200)
    next_edge_at = models.DateTimeField(null=True, editable=False, db_index=True)

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=models.Q(ends_at__gt=models.F("starts_at")),
                name="closure_ends_after_it_starts",
                violation_error_message="A closure must end after it starts.",
            )
        ]

    def __str__(self) -> str:
        return f"{self.space}: {self.reason}"
