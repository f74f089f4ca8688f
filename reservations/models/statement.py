from django.db import models
from django.utils.translation import gettext as _

from reservations.models.request import Request
from stations.models import Region, Station
from stations.money import MOST_DECIMALS


class Statement(models.Model):
    """An entry in the books: a request's statement as it was issued, or a correction of it.

    Rows are only ever added, by `reservations.books`. A trigger refuses any change but that of a missing number.
    """

    class Kind(models.TextChoices):
        STATEMENT = "statement"
        METER = "meter", "Late meter reading"
        STAYED_ON = "stayed_on", "The car stayed on"
        OPERATOR = "operator", "The operator's bill"
        CORRECTION = "correction", "Corrected by staff"
        WAIVER = "waiver", "Waived by staff"

    region = models.ForeignKey(Region, models.PROTECT, related_name="statements", db_index=False)
    number = models.PositiveBigIntegerField("receipt number", null=True)
    kind = models.CharField(max_length=10, choices=Kind)
    request = models.ForeignKey(Request, models.PROTECT, related_name="statements")
    corrects = models.ForeignKey("self", models.PROTECT, null=True, related_name="corrections")
    station = models.ForeignKey(Station, models.PROTECT, related_name="+")
    issued_at = models.DateTimeField()
    actor = models.CharField(max_length=100)
    reason = models.CharField(max_length=200, blank=True)

    currency = models.CharField(max_length=3)
    total = models.DecimalField(
        max_digits=17, decimal_places=MOST_DECIMALS, help_text="For a correction, the change in the total."
    )
    tax = models.DecimalField(
        max_digits=17, decimal_places=MOST_DECIMALS, help_text="The part of the total that is tax."
    )
    tax_percent = models.DecimalField(max_digits=6, decimal_places=3)
    content = models.JSONField(help_text="The whole statement, as this entry left it.")
    operator = models.JSONField(default=dict, help_text="Who issued it, as the region then named them.")

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(fields=["region", "number"], name="each_receipt_number_once"),
            models.UniqueConstraint(
                fields=["request"], condition=models.Q(corrects=None), name="one_statement_per_request"
            ),
        ]
        indexes = [
            models.Index(fields=["region", "issued_at"], name="statements_by_time"),
            models.Index(fields=["region"], condition=models.Q(number=None), name="unnumbered_statements"),
        ]

    def __str__(self) -> str:
        name = _("Correction") if self.corrects_id else _("Statement")
        return f"{name} {self.number}" if self.number else name
