from datetime import datetime, timedelta

from django.db import models

from stations.models import Region

STALLED = timedelta(hours=1)


class Experiment(models.Model):
    """A scenario that an administrator started for their region, and what it found."""

    region = models.ForeignKey(Region, models.CASCADE, related_name="experiments")
    name = models.CharField(max_length=100)
    scenario = models.JSONField(editable=False)
    created_at = models.DateTimeField(auto_now_add=True)
    updated_at = models.DateTimeField(auto_now=True)
    progress = models.FloatField(default=0, editable=False)
    findings = models.JSONField(null=True, editable=False, help_text="Of the runs that are done so far.")
    report = models.TextField(blank=True, editable=False, help_text="Only from before findings were kept.")
    failure = models.TextField(blank=True, editable=False)

    class Meta:
        ordering = ["-created_at"]

    def __str__(self) -> str:
        return self.name

    @property
    def finished(self) -> bool:
        return self.progress >= 1

    def waits_its_turn(self, now: datetime) -> bool:
        """Experiments of all regions share one worker."""
        return not self.progress and running(now).filter(pk__lt=self.pk).exists()

    def stalled(self, now: datetime) -> bool:
        return not (self.finished or self.failure) and now - self.updated_at > STALLED


def running(now: datetime) -> models.QuerySet[Experiment]:
    """With those that wait their turn."""
    return Experiment.objects.filter(progress__lt=1, failure="", updated_at__gt=now - STALLED)
