from django.conf import settings
from django.db import models


class PushSubscription(models.Model):
    """One browser that has agreed to show a driver's notices while the app is in the background."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="push_subscriptions")
    endpoint = models.CharField(max_length=2000, unique=True)
    p256dh = models.CharField(max_length=100)
    auth = models.CharField(max_length=40)
    language = models.CharField(max_length=10)
    signed_in_as = models.CharField(
        max_length=64, help_text="Like a session, it ends with a change of password."
    )
    renewed_at = models.DateTimeField(auto_now=True)

    def __str__(self) -> str:
        return f"A browser of {self.user}"
