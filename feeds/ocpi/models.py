from django.core.validators import RegexValidator
from django.db import models

from stations.models import Region, Station


class Partner(models.Model):
    """A platform that may read the locations of some regions. Of its token only the hash is kept."""

    name = models.CharField(max_length=100, help_text="Your own name for the partner.")
    regions = models.ManyToManyField(Region, related_name="ocpi_partners")
    operator = models.CharField("operator's name", max_length=100)
    country_code = models.CharField(
        max_length=2, validators=[RegexValidator(r"^[A-Z]{2}\Z", "Use two capitals, such as DE.")]
    )
    party_id = models.CharField(
        "party ID",
        max_length=3,
        validators=[RegexValidator(r"^[A-Z0-9]{3}\Z", "Use three capitals or digits.")],
        help_text="As your country's register of charging operators gave it to you.",
    )

    # Of token A until the partner registers, then of token C. Empty once it has unregistered.
    token_digest = models.CharField(max_length=64, blank=True, editable=False)
    invited_at = models.DateTimeField(editable=False)
    registered_at = models.DateTimeField(null=True, editable=False)
    versions_url = models.CharField("versions URL", max_length=255, blank=True, editable=False)
    roles = models.JSONField(default=list, editable=False)

    class Meta:
        verbose_name = "OCPI partner"
        constraints = [
            models.UniqueConstraint(
                fields=["token_digest"], condition=~models.Q(token_digest=""), name="one_partner_per_token"
            )
        ]

    def __str__(self) -> str:
        return self.name


class Location(models.Model):
    """A station as partners were last told of it."""

    station = models.OneToOneField(Station, models.CASCADE, primary_key=True, related_name="+")
    body = models.JSONField()
    # Of the station's description, so that an unchanged body need not be loaded. Empty while it is private.
    digest = models.CharField(max_length=32, blank=True)
    last_updated = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return f"Location {self.pk}"


class Edition(models.Model):
    """When all of a region's stations were last compared with their locations."""

    region = models.OneToOneField(Region, models.CASCADE, primary_key=True, related_name="+")
    compared_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"Locations of region {self.pk}"
