from datetime import datetime, timedelta

from django.contrib.postgres.fields import ArrayField
from django.db import models

from feeds.ocpi.client import seal
from feeds.ocpi.models import Partner
from stations.models import FeedStatus, Region, Space
from stations.models.region import between

# The `source_key` of a station that a feed made, and of a space that one added to some other station.
FROM_FEED = "feed"
SHORTEST_INTERVAL_S = 5
LONGEST_INTERVAL_S = 3600
# A feed is stale once this many polls in a row have brought nothing, with time for the last to finish.
MISSED_POLLS = 3
ALLOWANCE_S = 15


class Feed(models.Model):
    """Where another operator, or a national access point, says which of its chargers are free."""

    class Format(models.TextChoices):
        OCPI = "ocpi", "OCPI"
        DATEX = "datex", "DATEX II"
        OICP = "oicp", "OICP"

    region = models.ForeignKey(Region, models.PROTECT, related_name="feeds")
    name = models.CharField(max_length=100, blank=True, help_text="Leave empty to use the feed's host.")
    url = models.CharField(
        "URL", max_length=2000, help_text="OCPI locations or versions, DATEX II status, or OICP status."
    )
    stations_url = models.CharField(
        "URL of its stations",
        max_length=2000,
        blank=True,
        help_text="For DATEX II and OICP, which list the stations apart from their status.",
    )
    sealed_token = models.TextField(blank=True, editable=False)
    every_s = models.PositiveIntegerField(
        "poll every (s)", default=60, validators=between(SHORTEST_INTERVAL_S, LONGEST_INTERVAL_S)
    )
    box = models.CharField(
        "area",
        max_length=100,
        blank=True,
        help_text="West,south,east,north in degrees. Stations outside it are left out.",
    )
    partner = models.ForeignKey(Partner, models.PROTECT, null=True, editable=False, related_name="feeds")

    # What reading it has taught us.
    format = models.CharField(max_length=5, choices=Format, blank=True, editable=False)
    scheme = models.CharField(max_length=8, blank=True, editable=False)
    """The way of sending the token that the feed accepts."""
    conditions = models.JSONField(default=dict, editable=False)
    """The headers that ask for the feed only if it has changed."""
    changes_since = models.DateTimeField(null=True, editable=False)
    """The next poll's `date_from`, by the feed's own clock."""
    read_whole_at = models.DateTimeField(null=True, editable=False)
    matched_at = models.DateTimeField(null=True, editable=False)
    """When all its chargers were last matched to stations."""

    next_poll_at = models.DateTimeField("next poll", null=True, editable=False)
    heard_at = models.DateTimeField("last heard", null=True, editable=False)
    changed_at = models.DateTimeField("last change of status", null=True, editable=False)
    stale = models.BooleanField(default=False, editable=False)
    failures = models.PositiveIntegerField("failures in a row", default=0, editable=False)
    error = models.CharField("last error", max_length=300, blank=True, editable=False)
    error_at = models.DateTimeField("last error at", null=True, editable=False)

    class Meta:
        ordering = ["name", "pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["region", "url"],
                condition=models.Q(partner=None),
                name="each_feed_once",
                violation_error_message="This region already has that feed.",
            )
        ]

    def __str__(self) -> str:
        return self.name

    def set_token(self, token: str) -> None:
        self.sealed_token = seal(token) if token else ""

    def is_overdue(self, now: datetime) -> bool:
        limit = timedelta(seconds=MISSED_POLLS * self.every_s + ALLOWANCE_S)
        return self.heard_at is not None and now >= self.heard_at + limit


class RemoteLocation(models.Model):
    """An OCPI Location as its operator last described it."""

    feed = models.ForeignKey(Feed, models.CASCADE, related_name="locations", db_index=False)
    key = models.CharField(max_length=100)
    """The three ids together, in capitals, since OCPI's ids are the same in any case."""
    country_code = models.CharField(max_length=2, blank=True)
    party_id = models.CharField(max_length=3, blank=True)
    location_id = models.CharField(max_length=80)
    body = models.JSONField()
    digest = models.CharField(max_length=32)
    """Of all but its statuses and times, so that an unchanged description is not read again."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["feed", "key"], name="each_remote_location_once")]

    def __str__(self) -> str:
        return self.key


class Evse(models.Model):
    """One of a feed's charge points. It has no space while another feed watches the same one."""

    feed = models.ForeignKey(Feed, models.CASCADE, related_name="evses", db_index=False)
    key = models.CharField(max_length=200)
    """What the feed's statuses call it."""
    space = models.OneToOneField(Space, models.SET_NULL, null=True, related_name="evse")
    location = models.ForeignKey(RemoteLocation, models.CASCADE, null=True, related_name="evses")
    uid = models.CharField(max_length=80, blank=True)
    evse_id = models.CharField(max_length=80, blank=True)
    """The id that is printed on the charger, and is the same in every feed."""
    capabilities = ArrayField(models.CharField(max_length=50), default=list)
    connectors = models.JSONField(default=list)
    """The `id`, `standard` and `tariff_ids` of each."""
    status = models.CharField(max_length=8, choices=FeedStatus, default=FeedStatus.UNKNOWN)
    pushed_at = models.DateTimeField(null=True)
    missing_since = models.DateTimeField(null=True)

    class Meta:
        verbose_name = "charge point"
        constraints = [models.UniqueConstraint(fields=["feed", "key"], name="each_evse_once")]

    def __str__(self) -> str:
        return self.evse_id or self.key
