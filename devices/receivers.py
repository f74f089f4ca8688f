from typing import Any

from django.dispatch import receiver

from devices.lights import wake_gateways
from reservations.signals import spaces_changed


@receiver(spaces_changed)
def refresh_lights(space_ids: list[int], **_: Any) -> None:
    wake_gateways(space_ids)
