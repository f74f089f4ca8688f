from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator, RegexValidator
from django.db import models

from accounts.models import Role
from stations import money

USUAL_CEILING = Decimal(100)


def between(low: float | Decimal, high: float | Decimal) -> list[Any]:
    return [MinValueValidator(low), MaxValueValidator(high)]


def usual_ceiling(currency: str) -> Decimal:
    return USUAL_CEILING * money.size(currency)


def default_tau() -> float:
    return settings.TAU


def validate_zone(name: str) -> None:
    if name not in available_timezones():
        raise ValidationError(f"{name} is not a time zone. Use a name such as Europe/Berlin.")


def whole(label: str, default: int, low: int, high: int, help_text: str = "") -> Any:
    return models.PositiveIntegerField(
        label, default=default, validators=between(low, high), help_text=help_text
    )


def real(label: str, default: Any, low: float, high: float, help_text: str = "") -> Any:
    return models.FloatField(label, default=default, validators=between(low, high), help_text=help_text)


class Region(models.Model):
    """A city or an operator's area: the unit of allocation, and the owner of every policy number."""

    class Units(models.TextChoices):
        METRIC = "metric"
        IMPERIAL = "imperial"

    slug = models.SlugField(unique=True)
    name = models.CharField(max_length=100)
    timezone = models.CharField("time zone", max_length=64, default="UTC", validators=[validate_zone])
    currency = models.CharField(
        max_length=3,
        default="EUR",
        validators=[RegexValidator(r"^[A-Z]{3}$", "Use a code such as EUR or USD.")],
    )
    units = models.CharField(max_length=8, choices=Units, default=Units.METRIC)
    generated = models.BooleanField(default=False, help_text="The place is made up, and pages say so.")
    default_tariff = models.ForeignKey(
        "Tariff",
        models.SET_NULL,
        null=True,
        blank=True,
        related_name="+",
        help_text="For stations with no tariff of their own. With none, they are free.",
    )
    service_radius_m = whole(
        "service radius (m)", 50_000, 100, 200_000, "Drivers this near a station may ask."
    )
    operator_name = models.CharField(
        "operator's name", max_length=200, blank=True, help_text="On receipts. Blank gives the region's name."
    )
    operator_address = models.TextField(
        "operator's address", max_length=500, blank=True, help_text="With any other way to get in touch."
    )
    operator_tax_id = models.CharField("operator's tax number", max_length=50, blank=True)

    tau_s = real("time between decisions (s)", default_tau, 0.5, 3600)
    next_decision_at = models.DateTimeField(null=True, editable=False)
    horizon_s = whole("longest drive (s)", 1200, 10, 7200, "No space is held for a driver farther away.")
    min_gain = real("smallest gain for a move", 0.05, 0, 1, "As a share of the cost, which runs from 0 to 1.")
    approach_radius_m = whole(
        "approach radius (m)", 100, 0, 2000, "Within it the light blinks and moves stop."
    )
    entry_limit = whole(
        "waiting drivers per decision",
        0,
        0,
        1_000_000,
        "Those with the least range enter first. 0 admits all.",
    )
    weigh_charge = models.BooleanField(
        "weigh the charge",
        default=True,
        help_text="Count missing energy and time at the plug in the cost. Off, only price and distance count.",
    )
    lines = models.BooleanField(
        default=True,
        help_text="Give waiting drivers a place in line at a full station, in the order of asking.",
    )
    bookable_share = real(
        "share of a station that may be booked", 0.5, 0, 1, "Rounded up to whole spaces. 0 turns booking off."
    )
    speed_mps = real("driving speed (m/s)", 8.0, 0.5, 50, "Used where there are no streets, and for urgency.")
    detour_factor = real("detour factor", 1.3, 1, 3, "Distance by road or on foot, over the straight line.")

    max_price = models.DecimalField(
        "price ceiling",
        max_digits=13,
        decimal_places=3,
        default=USUAL_CEILING,
        validators=between(0, 10**9),
        help_text="The limit of a driver who sets none.",
    )
    max_distance_m = whole("driving distance ceiling (m)", 10_000, 10, 200_000)
    max_walk_m = whole("walking distance ceiling (m)", 1500, 10, 20_000)
    default_energy_kwh = real("usual charge (kWh)", 20.0, 0.1, 500)
    default_kw = real("power where none is known (kW)", 7.0, 0.1, 1000)
    max_live_requests = whole("live requests per account", 5, 1, 10_000)

    offer_s = whole("time to answer an offer (s)", 45, 1, 3600)
    max_unanswered = whole("unanswered offers before a request expires", 3, 1, 100)
    abandon_s = whole("silence before a waiting request expires (s)", 1800, 10, 86_400)
    move_pause_s = whole("pause after a refused move (s)", 180, 0, 86_400)
    grace_s = whole("grace after the expected arrival (s)", 300, 1, 7200)
    warning_s = whole("warning before a lapse (s)", 120, 1, 3600)
    max_hold_s = whole("longest reservation (s)", 2700, 10, 86_400)
    no_show_limit = whole("no-shows that pause an account", 3, 1, 1000)
    no_show_window_days = whole("days over which no-shows count", 30, 1, 3650)
    no_show_pause_s = whole("pause after repeated no-shows (s)", 86_400, 0, 31_536_000)

    fresh_position_s = whole("age at which a position is stale (s)", 30, 1, 3600)
    vacancy_s = whole("steady vacancy before a space is free (s)", 5, 0, 600)
    taken_s = whole("time that a space reported taken stays so (s)", 1800, 1, 86_400)
    overstay_grace_s = whole("grace after the planned stay (s)", 900, 0, 86_400)
    forgotten_s = whole(
        "time before an unseen stay is closed (s)", 7200, 1, 604_800, "Counted from the planned end."
    )
    max_unseen_stay_s = whole(
        "longest stay that no device sees (s)",
        86_400,
        0,
        2_592_000,
        "After it, a space kept on the driver's word alone is offered again. 0 sets no limit.",
    )
    allow_unknown_cards = models.BooleanField(
        default=True, help_text="Cards linked to no account may charge on spaces that nobody holds."
    )

    empty_price_factor = real(
        "price factor at an empty station", 1.0, 0.1, 1, "Charging prices slide between the two factors."
    )
    full_price_factor = real(
        "price factor at a full station", 1.0, 1, 10, "With both at 1, prices are fixed."
    )
    retention_days = whole("days before ended requests are anonymised", 90, 1, 3650)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **kwargs: Any) -> None:
        if self._state.adding and self.max_price == USUAL_CEILING:
            self.max_price = usual_ceiling(self.currency)
        super().save(*args, **kwargs)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def operator(self) -> dict[str, str]:
        """Those of the operator's details that are filled in."""
        details = {
            "name": self.operator_name,
            "address": self.operator_address,
            "tax_id": self.operator_tax_id,
        }
        return {name: value for name, value in details.items() if value}


class Membership(models.Model):
    """A member of staff's role in one region."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="memberships")
    region = models.ForeignKey(Region, models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=16, choices=Role)

    class Meta:
        verbose_name = "staff role"
        constraints = [models.UniqueConstraint(fields=["user", "region", "role"], name="each_role_once")]

    def __str__(self) -> str:
        return f"{self.user}: {self.role} in {self.region}"
