from django.core.validators import RegexValidator
from django.db import models

from stations.models import Region, Station


class Partner(models.Model):
    """A platform that we exchange OCPI with. Its token for us is kept as a hash, and ours for it encrypted."""

    class Chargers(models.TextChoices):
        UNUSED = "", "Are not used"
        WATCHED = "watch", "Are shown and offered, but not reserved"
        RESERVED = "reserve", "Are reserved, started and paid for through EVPark"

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
    may_reserve = models.BooleanField(
        "its drivers may reserve and charge",
        default=False,
        help_text="At your public stations and tariffs. The partner is sent a record of each bill, and pays it.",
    )
    chargers = models.CharField("its chargers", max_length=7, choices=Chargers, blank=True, default="")
    commands_url = models.CharField(
        "its commands URL",
        max_length=255,
        blank=True,
        help_text="Leave empty, unless the partner takes commands and does not list them among its endpoints.",
    )

    # Of token A until the partner registers, then of token C. Empty once it has unregistered.
    token_digest = models.CharField(max_length=64, blank=True, editable=False)
    invited_at = models.DateTimeField(editable=False)
    registered_at = models.DateTimeField(null=True, editable=False)
    versions_url = models.CharField("versions URL", max_length=255, blank=True, editable=False)
    roles = models.JSONField(default=list, editable=False)
    version = models.CharField(max_length=5, blank=True, editable=False)
    endpoints = models.JSONField(default=list, editable=False)
    sealed_token = models.TextField(blank=True, editable=False)
    plain_token = models.BooleanField(default=False, editable=False, help_text="It takes no Base64.")
    # The address at which the partner knows us, for the calls that no HTTP request of ours is behind.
    own_url = models.CharField(max_length=255, blank=True, editable=False)

    class Meta:
        verbose_name = "OCPI partner"
        constraints = [
            models.UniqueConstraint(
                fields=["token_digest"], condition=~models.Q(token_digest=""), name="one_partner_per_token"
            )
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def connected(self) -> bool:
        """Whether we can call it."""
        return bool(self.sealed_token)

    def url_of(self, module: str, role: str = "", path: str = "") -> str | None:
        """`role` is SENDER or RECEIVER. An endpoint of version 2.1.1 names none, and serves for both."""
        unlisted = {"identifier": "commands", "role": "RECEIVER", "url": self.commands_url}
        for endpoint in (*self.endpoints, unlisted):
            if endpoint["identifier"] == module and (not role or endpoint["role"] in (role, "")):
                url = endpoint["url"]
                return f"{url.rstrip('/')}/{path}" if url and path else url or None
        return None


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
