from typing import Any

from django.dispatch import receiver

from accounts.models import User
from accounts.signals import exporting
from devices.nodes.lights import wake_gateways
from reservations.signals import spaces_changed


@receiver(spaces_changed)
def refresh_lights(space_ids: list[int], **_: Any) -> None:
    wake_gateways(space_ids)


@receiver(exporting)
def export_cards(user: User, **_: Any) -> dict[str, Any]:
    return {"cards": list(user.cards.order_by("pk").values("number", "name", "linked_at", "pending"))}
