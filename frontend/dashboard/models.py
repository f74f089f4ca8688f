"""Sums of ended history. Only `rollup` writes them, and `figures` adds what they do not hold yet."""

from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models

from stations.models import Region


class Bookmark(models.Model):
    """Which rows of a table are in the sums: those up to `last_id`, except `open_ids`."""

    table = models.CharField(max_length=40, primary_key=True)
    last_id = models.BigIntegerField(default=0)
    open_ids = ArrayField(models.BigIntegerField(), default=list)
    version = models.BigIntegerField(default=0)

    def __str__(self) -> str:
        return f"{self.table} up to {self.last_id}"


class Quarter(models.Model):
    """A quarter of an hour, because the days of every time zone are made of those."""

    region = models.ForeignKey(Region, models.CASCADE, related_name="+", db_index=False)
    at = models.DateTimeField()
    occupied_s = models.FloatField(db_default=0)
    reserved_s = models.FloatField(db_default=0)
    requests = models.IntegerField(db_default=0)
    wandered = models.IntegerField(db_default=0)
    parked = models.IntegerField(db_default=0)
    cost = models.FloatField(db_default=0)
    to_space_s = models.FloatField(db_default=0)
    no_shows = models.IntegerField(db_default=0)
    moves = models.IntegerField(db_default=0)
    breaks = models.IntegerField(db_default=0)
    unmet = models.IntegerField(db_default=0)
    revenue = models.DecimalField(max_digits=24, decimal_places=3, db_default=0)
    waited_s = models.FloatField(db_default=0)
    energy_kwh = models.FloatField(db_default=0)
    parked_s = models.FloatField(db_default=0)
    blocked_s = models.FloatField(db_default=0)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["region", "at"], name="each_quarter_once")]

    def __str__(self) -> str:
        return f"The quarter from {self.at}"


class UnmetRequest(models.Model):
    """A request that ended while it waited, with nothing that could name its driver."""

    region = models.ForeignKey(Region, models.CASCADE, related_name="+", db_index=False)
    at = models.DateTimeField()
    lat = models.FloatField()
    lon = models.FloatField()
    waiting_code = models.CharField(max_length=20)
    rapid = models.BooleanField(db_default=False, help_text="Only a rapid charger would have served it.")

    class Meta:
        indexes = [models.Index(fields=["region", "at"], name="unmet_by_time")]

    def __str__(self) -> str:
        return f"Unmet at {self.at}"


class Capacity(models.Model):
    """How many spaces a region had from a moment on, so that new stations do not dilute its past."""

    region = models.ForeignKey(Region, models.CASCADE, related_name="capacities")
    since = models.DateTimeField()
    spaces = models.PositiveIntegerField()

    def __str__(self) -> str:
        return f"{self.spaces} spaces since {self.since}"


class Subscription(models.Model):
    """A member of staff who is mailed a region's report after each month."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    region = models.ForeignKey(Region, models.CASCADE, related_name="+")
    language = models.CharField(max_length=10)
    next_month = models.DateField(help_text="The first day of the month whose report is to be sent next.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "region"], name="each_subscription_once")]

    def __str__(self) -> str:
        return f"The report on {self.region} for {self.user}"
