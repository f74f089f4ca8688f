from django.conf import settings
from django.db import models

from stations.models.region import Region


class StationImport(models.Model):
    """A station list uploaded in the admin, on its way from preview to saved."""

    class State(models.TextChoices):
        READING = "reading"
        REFUSED = "refused"
        PREVIEWED = "previewed", "Waiting for confirmation"
        SAVING = "saving"
        SAVED = "saved"
        DISCARDED = "discarded"

    region = models.ForeignKey(Region, models.CASCADE, null=True, related_name="imports")
    new_region = models.SlugField(blank=True, db_index=False)
    uploaded_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")
    file_name = models.CharField("file", max_length=255)
    state = models.CharField(max_length=10, choices=State, default=State.READING)
    choices = models.JSONField(default=dict, help_text="The area, columns and encoding that were asked for.")
    result = models.JSONField(default=dict, help_text="What the last run found, or why it refused.")
    points = models.JSONField(default=list, help_text="For the map. Kept only while the file is.")
    created_at = models.DateTimeField("uploaded", auto_now_add=True)
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return self.file_name

    @property
    def running(self) -> bool:
        return self.state in (self.State.READING, self.State.SAVING)

    @property
    def undecided(self) -> bool:
        return self.state in (self.State.REFUSED, self.State.PREVIEWED)


class ImportPiece(models.Model):
    """Part of an uploaded file, kept in the database so that any worker can read it."""

    upload = models.ForeignKey(StationImport, models.CASCADE, related_name="pieces")
    data = models.BinaryField()

    def __str__(self) -> str:
        return f"Piece {self.pk}"
