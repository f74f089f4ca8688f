from collections.abc import Iterable
from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from stations.models.region import Region
from stations.terms import ZERO, Rates, Terms
from stations.weekly import Period

WEEKDAYS = list(enumerate(["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]))


def every_day() -> list[int]:
    return list(range(7))


def money(label: str) -> Any:
    return models.DecimalField(
        label, max_digits=10, decimal_places=4, default=ZERO, validators=[MinValueValidator(0)]
    )


class Weekly(models.Model):
    days = ArrayField(models.PositiveSmallIntegerField(choices=WEEKDAYS), default=every_day)
    starts = models.TimeField()
    ends = models.TimeField(help_text="A time not after the start is on the next day.")

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.starts:%H:%M}–{self.ends:%H:%M}"

    @property
    def period(self) -> Period:
        return Period(tuple(self.days), self.starts, self.ends)


class Priced(models.Model):
    per_kwh = money("per kWh")
    per_minute = money("per minute parked")
    per_reserved_minute = money("per minute reserved")
    per_overstay_minute = money("per minute of overstay")

    class Meta:
        abstract = True

    @property
    def rates(self) -> Rates:
        return Rates(self.per_kwh, self.per_minute, self.per_reserved_minute, self.per_overstay_minute)


class Tariff(Priced):
    region = models.ForeignKey(Region, models.CASCADE, related_name="tariffs")
    name = models.CharField(max_length=100)
    start_fee = money("start fee")
    tax_percent = models.DecimalField(
        "tax (%)",
        max_digits=6,
        decimal_places=3,
        default=ZERO,
        validators=[MinValueValidator(0), MaxValueValidator(100)],
    )
    tax_included = models.BooleanField(
        "prices include the tax", default=True, help_text="Otherwise it is added to quotes and statements."
    )
    growth = models.DecimalField(
        "growth of the reservation fee",
        max_digits=8,
        decimal_places=5,
        null=True,
        blank=True,
        validators=[MinValueValidator(0)],
        help_text="Cassandras and Geng's tariff: reserving then costs exp(growth × minutes).",
    )

    def __str__(self) -> str:
        return self.name

    def terms(self, region: Region, bands: "Iterable[TariffBand] | None" = None) -> Terms:
        """Pass its `bands` if they have been read already."""
        rates = tuple((band.period, band.rates) for band in (self.bands.all() if bands is None else bands))
        return Terms(
            zone=region.timezone,
            start_fee=self.start_fee,
            rates=self.rates,
            bands=rates,
            growth=self.growth,
            currency=region.currency,
            tax_percent=self.tax_percent,
            tax_included=self.tax_included,
        )


class TariffBand(Weekly, Priced):
    """Rates that replace the tariff's own at some times of the week."""

    tariff = models.ForeignKey(Tariff, models.CASCADE, related_name="bands")

    class Meta:
        ordering = ["id"]
        verbose_name = "time-of-day rate"
