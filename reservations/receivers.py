from datetime import datetime
from typing import Any

from django.db.models.signals import post_save
from django.dispatch import receiver
from django.utils import timezone

from accounts.models import User
from core.pubsub import publish
from reservations import actions, no_shows
from reservations.actions.groups import end_leavers_bookings, review_kept_spaces
from reservations.changes import Trip
from reservations.models import Alert, Hold
from reservations.payloads import driver_group, trip_payload
from reservations.signals import requests_changed, room_found
from stations.signals import access_changed, finding_held_spaces, setting_space_flag, stations_changed


@receiver(requests_changed)
def tell_drivers(trips: list[Trip], now: datetime, **_: Any) -> None:
    publish(
        [
            (driver_group(driver), {"type": "request.changed", "request": trip_payload(trip, now)})
            for trip in trips
            if (driver := trip.request.driver_id)
        ]
    )


@receiver(post_save, sender=User)
def inherit_no_shows(instance: User, created: bool, **_: Any) -> None:
    """Here, so that it holds however an account is made."""
    if created:
        no_shows.inherit(instance)


@receiver(room_found)
def tell_of_room(alerts: list[Alert], **_: Any) -> None:
    publish(
        [
            (
                driver_group(alert.driver_id),
                {"type": "station_has_room", "station": {"id": alert.station_id, "name": alert.station.name}},
            )
            for alert in alerts
        ]
    )


@receiver(stations_changed)
def update_lines(station_ids: list[int], **_: Any) -> None:
    actions.redescribe_lines(station_ids, now=timezone.now(), actor="clock")


@receiver(access_changed)
def rehouse_outsiders(region_id: int, user_ids: list[int] | None, **_: Any) -> None:
    if user_ids is not None:
        end_leavers_bookings(region_id, user_ids, now=timezone.now())
    review_kept_spaces(region_id, user_ids, now=timezone.now())


@receiver(finding_held_spaces)
def held_spaces(space_ids: list[int], **_: Any) -> set[int]:
    # An import may ask about a million spaces, and there are far fewer live holds.
    return set(Hold.objects.live().values_list("space", flat=True)).intersection(space_ids)


@receiver(setting_space_flag)
def set_imported_flag(space_ids: list[int], flag: str, value: bool, **_: Any) -> None:
    now = timezone.now()
    if flag == "retired":
        actions.retire_spaces(space_ids, value, now=now, actor="import")
    else:
        actions.set_in_service(space_ids, value, now=now, actor="import", reason="The station list says so")
