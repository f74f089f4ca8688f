from datetime import datetime
from typing import Any

from django.dispatch import receiver

from core.pubsub import publish
from reservations.changes import Trip
from reservations.payloads import trip_payload
from reservations.signals import requests_changed


def driver_group(user_id: int) -> str:
    return f"driver.{user_id}"


@receiver(requests_changed)
def tell_drivers(trips: list[Trip], now: datetime, **_: Any) -> None:
    publish(
        [
            (driver_group(driver), {"type": "request.changed", "request": trip_payload(trip, now)})
            for trip in trips
            if (driver := trip.request.driver_id)
        ]
    )
