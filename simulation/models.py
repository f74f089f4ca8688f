from django.db import models

from stations.models import Region


class Experiment(models.Model):
    """A scenario that an administrator started for their region, and its report once there is one."""

    region = models.ForeignKey(Region, models.CASCADE, related_name="experiments")
    name = models.CharField(max_length=100)
    scenario = models.JSONField(editable=False)
    created_at = models.DateTimeField(auto_now_add=True)
    updated_at = models.DateTimeField(auto_now=True)
    progress = models.FloatField(default=0, editable=False)
    report = models.TextField(blank=True, editable=False)
    failure = models.TextField(blank=True, editable=False)

    class Meta:
        ordering = ["-created_at"]

    def __str__(self) -> str:
        return self.name
