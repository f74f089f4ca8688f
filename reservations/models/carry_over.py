from django.conf import settings
from django.db import models


class CarryOver(models.Model):
    """What a deleted account had against it, so that signing up again is no way out."""

    digest = models.CharField(
        max_length=64, primary_key=True, help_text="A keyed hash of the e-mail address."
    )
    heir = models.OneToOneField(
        settings.AUTH_USER_MODEL, models.CASCADE, null=True, related_name="+", help_text="The new account."
    )
    no_shows = models.PositiveIntegerField(default=0)
    paused_until = models.DateTimeField(null=True)
    held_clears_at = models.DateTimeField(null=True)
    expires_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Carry-over until {self.expires_at}"
