from django.conf import settings
from django.db import models

from stations.models import Station


class Alert(models.Model):
    """A driver's wish to be told, once, when a station has room."""

    driver = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.CASCADE, related_name="alerts", db_index=False
    )
    station = models.ForeignKey(Station, models.CASCADE, related_name="+")
    expires_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["driver", "station"], name="one_alert_per_station")]

    def __str__(self) -> str:
        return f"Alert {self.pk}"
