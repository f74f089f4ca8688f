from django.db import models

from stations.models.region import Region


class StreetMap(models.Model):
    """A region's streets and their routing index. Only `stations.streets.store` reads or writes it."""

    region = models.OneToOneField(Region, models.CASCADE, primary_key=True, related_name="street_map")
    format = models.PositiveSmallIntegerField()
    digest = models.CharField(max_length=64)
    archive = models.BinaryField()
    places = models.BinaryField(
        default=b"", help_text="The search index. Empty if only streets were imported."
    )
    imported_at = models.DateTimeField(auto_now=True)

    def __str__(self) -> str:
        return f"Streets of {self.region}"
