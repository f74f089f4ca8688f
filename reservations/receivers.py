from typing import Any

from django.dispatch import receiver
from django.utils import timezone

from reservations.payloads import request_payloads
from reservations.signals import requests_changed
from stations.live import publish


def driver_group(user_id: int) -> str:
    return f"driver.{user_id}"


@receiver(requests_changed)
def tell_drivers(request_ids: list[int], **_: Any) -> None:
    payloads = request_payloads(request_ids, timezone.now()).values()
    publish(
        [
            (driver_group(driver), {"type": "request.changed", "request": p})
            for driver, p in payloads
            if driver
        ]
    )
