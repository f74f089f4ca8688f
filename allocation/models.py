from django.db import models
from django.utils.translation import gettext as _

from stations.models import Region


class Decision(models.Model):
    """One solve of problem (P), or one immediate allocation."""

    class Kind(models.TextChoices):
        PERIODIC = "periodic"
        IMMEDIATE = "immediate"

    region = models.ForeignKey(Region, models.CASCADE, related_name="decisions", db_index=False)
    kind = models.CharField(max_length=10, choices=Kind)
    at = models.DateTimeField()
    waiting = models.PositiveIntegerField(default=0)
    reserved = models.PositiveIntegerField(default=0)
    resources = models.PositiveIntegerField(default=0)
    options = models.PositiveIntegerField(default=0)
    objective = models.FloatField(null=True)
    bound = models.FloatField(null=True)
    optimal = models.BooleanField(default=False)
    served = models.PositiveIntegerField(default=0)
    moved = models.PositiveIntegerField(default=0, help_text="Moves made or offered.")
    dropped = models.PositiveIntegerField(default=0, help_text="Assignments that were stale at commit.")
    solve_s = models.FloatField(default=0)
    duration_s = models.FloatField(default=0)

    class Meta:
        indexes = [
            models.Index(fields=["region", "at"], name="decisions_by_time"),
            models.Index(fields=["kind", "id"], name="decisions_by_kind"),
        ]

    def __str__(self) -> str:
        return _("Decision {id}").format(id=self.pk)

    @property
    def gap(self) -> float | None:
        """How far the objective may be above the optimum, as a share of the objective."""
        if self.objective is None or self.bound is None:
            return None
        return max(0.0, 1 - self.bound / self.objective) if self.objective else 0.0
