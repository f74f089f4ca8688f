from typing import Any

from django.dispatch import receiver
from django.utils import timezone

from accounts.models import User
from accounts.signals import exporting, identity_changed
from stations.groups.members import follow_rules


@receiver(identity_changed)
def update_groups(user_id: int, **_: Any) -> None:
    follow_rules(timezone.now(), user_id)


@receiver(exporting)
def export_groups(user: User, **_: Any) -> dict[str, Any]:
    return {"groups": list(user.group_memberships.order_by("pk").values("group__name", "via", "joined_at"))}
