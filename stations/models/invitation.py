from django.conf import settings
from django.db import models
from django.utils.translation import gettext as _

from accounts.models import Role
from stations.models.group import DriverGroup
from stations.models.region import Region


class Invitation(models.Model):
    """To a group, or to a role of staff. Accepting it deletes it, and only the hash of its link is kept."""

    region = models.ForeignKey(Region, models.CASCADE, related_name="invitations")
    group = models.ForeignKey(DriverGroup, models.CASCADE, null=True, related_name="invitations")
    role = models.CharField(max_length=16, choices=Role, blank=True)
    email = models.EmailField("e-mail address")
    digest = models.CharField(max_length=64, unique=True)
    mailed = models.BooleanField(
        help_text="Nobody else has seen the link, so opening it confirms the address."
    )
    invited_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")
    expires_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=models.Q(group=None) ^ models.Q(role=""), name="invited_to_a_group_or_a_role"
            )
        ]

    def __str__(self) -> str:
        return f"{self.email}: {self.purpose}"

    @property
    def purpose(self) -> str:
        return (
            self.group.name
            if self.group
            else _("{role} in {region}").format(role=self.get_role_display(), region=self.region)
        )
