from typing import Self, TypeVar

from django.db import models
from django.utils.translation import gettext as _

from reservations.models.request import Request
from stations.models import Region, Space

LIVE = models.Q(ended_at__isnull=True)

Row = TypeVar("Row", bound=models.Model)


class LiveQuerySet(models.QuerySet[Row]):
    def live(self) -> Self:
        """Those that have not ended."""
        return self.filter(LIVE)


class Hold(models.Model):
    """A request's claim on a space. It is live until `ended_at` is set, and keeps its last state after."""

    class State(models.TextChoices):
        OFFERED = "offered"
        RESERVED = "reserved"
        PARKED = "parked"

    region = models.ForeignKey(Region, models.PROTECT, related_name="holds", db_index=False)
    request = models.ForeignKey(Request, models.PROTECT, related_name="holds")
    space = models.ForeignKey(Space, models.PROTECT, related_name="holds")
    state = models.CharField(max_length=8, choices=State)
    outcome = models.CharField(max_length=20, blank=True, help_text="The kind of event that ended it.")

    terms = models.JSONField()
    quote = models.JSONField()
    price = models.DecimalField(max_digits=17, decimal_places=3)
    cost = models.FloatField()
    distance_m = models.FloatField()
    walk_m = models.FloatField(null=True)
    eta_s = models.FloatField()
    stay_s = models.FloatField()
    energy_kwh = models.FloatField()
    power_kw = models.FloatField(help_text="What this car gets here, at the start of its charge.")
    charge_s = models.FloatField(help_text="The time that the energy takes.")
    gain = models.JSONField(null=True, help_text="What a move saves over the space held when it was offered.")

    near = models.BooleanField(default=False)
    was_near = models.BooleanField(
        default=False, help_text="The driver has entered or left the approach radius."
    )
    warned = models.BooleanField(default=False)
    awaits_charger = models.BooleanField(
        default=False, help_text="An accepted move that its charger must confirm."
    )
    offered_at = models.DateTimeField()
    reserved_at = models.DateTimeField(null=True)
    parked_at = models.DateTimeField(null=True)
    arrives_at = models.DateTimeField()
    expires_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True)

    objects = LiveQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["space"], condition=LIVE, name="one_live_hold_per_space"),
            models.UniqueConstraint(
                fields=["request"], condition=LIVE & models.Q(state="offered"), name="one_offer_per_request"
            ),
            models.UniqueConstraint(
                fields=["request"],
                condition=LIVE & ~models.Q(state="offered"),
                name="one_reservation_per_request",
            ),
        ]
        indexes = [
            models.Index(fields=["expires_at"], condition=LIVE, name="hold_deadlines"),
            models.Index(fields=["region", "ended_at"], name="holds_by_time"),
        ]

    def __str__(self) -> str:
        return _("Hold {id}").format(id=self.pk)


class Stay(models.Model):
    """A car in a space. It has no hold when the car is not one that we sent."""

    class Certainty(models.TextChoices):
        CONFIRMED = "confirmed", "The driver said so"
        NEAR = "near", "The driver was near"
        EXPECTED = "expected", "The driver was due"

    class Charging(models.TextChoices):
        OFF = "off"
        STARTING = "starting"
        ON = "on"
        STOPPING = "stopping"

    class LineRule(models.TextChoices):
        """What a line for this space means for its car. Blank where it means nothing."""

        FIRST_END = "first_end", "The end that was first named counts"
        MOVE_ON = "move_on", "Asked to move on"

    region = models.ForeignKey(Region, models.PROTECT, related_name="stays", db_index=False)
    space = models.ForeignKey(Space, models.PROTECT, related_name="stays")
    hold = models.OneToOneField(Hold, models.PROTECT, null=True, related_name="stay")
    certainty = models.CharField(max_length=10, choices=Certainty, blank=True)
    sensed = models.BooleanField(default=False, help_text="A device saw the car.")
    charging = models.CharField(max_length=8, choices=Charging, default=Charging.OFF)
    metered_kwh = models.DecimalField(max_digits=10, decimal_places=3, null=True)
    meter_log = models.JSONField(
        default=list, help_text="Times, each with the kWh so far, as `reservations.energy` keeps them."
    )
    power_kw = models.FloatField(null=True, help_text="What the charger last said that the car was taking.")
    soc_percent = models.FloatField(
        null=True, help_text="How full the charger last said that the battery was."
    )
    progress_at = models.DateTimeField(null=True, help_text="When it said so.")
    charged_at = models.DateTimeField(null=True, help_text="Since when the car has wanted no more.")
    overstay_at = models.DateTimeField(null=True)
    overstayed = models.BooleanField(default=False)
    earlier_overstays = models.JSONField(
        default=list, help_text="The start and end of each that was over before the car left."
    )
    line_rule = models.CharField(max_length=10, choices=LineRule, blank=True, default="")
    limit_check_at = models.DateTimeField(
        null=True, help_text="When the bill could first come near the driver's price limit."
    )
    near_limit = models.BooleanField(default=False, help_text="The driver has been told that it has.")
    finished_by = models.ForeignKey(
        Request,
        models.PROTECT,
        null=True,
        db_index=False,
        related_name="+",
        help_text="Its driver finished this request, and left the car here. Cleared once that is billed.",
    )
    started_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True)
    billed_until = models.DateTimeField(null=True, help_text="Where that is not the end.")

    objects = LiveQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["space"], condition=LIVE, name="one_car_per_space")]
        indexes = [
            models.Index(fields=["region", "started_at"], name="stays_by_start"),
            models.Index(fields=["limit_check_at"], condition=LIVE, name="limit_checks"),
            models.Index(
                fields=["finished_by"],
                condition=models.Q(finished_by__isnull=False),
                name="cars_left_standing",
            ),
        ]

    def __str__(self) -> str:
        return _("Stay {id}").format(id=self.pk)
