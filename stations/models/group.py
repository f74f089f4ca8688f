from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.core.validators import DomainNameValidator
from django.db import models
from django.db.models.functions import Lower
from django.utils import timezone

from stations.models.region import Region
from stations.models.station import Space, Station
from stations.models.tariff import Tariff, Weekly


class DriverGroup(models.Model):
    """Drivers for whom spaces are kept, such as residents or employees."""

    region = models.ForeignKey(Region, models.CASCADE, related_name="groups")
    name = models.CharField(max_length=100)
    stations = models.ManyToManyField(
        Station, blank=True, related_name="groups", help_text="Every space at these is kept for the group."
    )
    spaces = models.ManyToManyField(
        Space, blank=True, related_name="groups", help_text="Single spaces at other stations."
    )
    tariff = models.ForeignKey(
        Tariff,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="groups",
        help_text="What members pay at the group's spaces. Leave empty for each station's own tariff.",
    )
    tariff_everywhere = models.BooleanField(
        "use the tariff at every station", default=False, help_text="For a discount in the whole region."
    )
    domains = ArrayField(
        models.CharField(max_length=253, validators=[DomainNameValidator()]),
        verbose_name="e-mail domains",
        default=list,
        blank=True,
        help_text="Such as example.org, separated by commas. Whoever has confirmed an address there is a member.",
    )
    claims = ArrayField(
        models.CharField(max_length=300),
        verbose_name="single sign-on groups",
        default=list,
        blank=True,
        help_text="Whoever signs in with one of these in their groups claim is a member.",
    )

    class Meta:
        ordering = ["name"]
        verbose_name = "group"
        constraints = [
            models.UniqueConstraint(
                "region",
                Lower("name"),
                name="one_group_per_name",
                violation_error_message="This region already has a group of that name.",
            )
        ]

    def __str__(self) -> str:
        return self.name


class KeptPeriod(Weekly):
    """A group with none has its spaces at all hours."""

    group = models.ForeignKey(DriverGroup, models.CASCADE, related_name="hours")

    class Meta:
        ordering = ["id"]


class GroupMember(models.Model):
    """One reason why a driver is in a group. They stay in it while any reason is left."""

    class Via(models.TextChoices):
        STAFF = "staff", "Added by staff"
        INVITATION = "invitation", "Invitation"
        DOMAIN = "domain", "E-mail domain"
        CLAIM = "claim", "Single sign-on"

    group = models.ForeignKey(DriverGroup, models.CASCADE, related_name="members")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="group_memberships")
    via = models.CharField("joined by", max_length=10, choices=Via, default=Via.STAFF)
    joined_at = models.DateTimeField(default=timezone.now)

    class Meta:
        verbose_name = "member"
        constraints = [models.UniqueConstraint(fields=["group", "user", "via"], name="each_reason_once")]

    def __str__(self) -> str:
        return f"{self.user} in {self.group}"
