"""Telling a driver, once, that a station has room."""

from collections.abc import Collection
from datetime import datetime

from django.db import transaction

from accounts.models import User
from core.database import locks
from core.errors import Conflict
from core.signals import send_after_commit
from reservations.holds import after
from reservations.models import Alert
from reservations.signals import room_found
from stations.models import Station

MAX_ALERTS = 10
# Long enough for any wait at a charger, and short enough not to wake someone who has long since gone home.
ALERT_LASTS_S = 4 * 3600


def set_alert(driver: User, station_id: int, *, now: datetime) -> Alert:
    """Asking again starts its time afresh."""
    station = Station.objects.get(pk=station_id, public=True)
    with transaction.atomic():
        # The account's lock makes two alerts at once count each other.
        locks.limit_lock_waits()
        if not locks.lock_rows(User.objects.filter(pk=driver.pk)):
            raise User.DoesNotExist
        if driver.alerts.filter(expires_at__gt=now).exclude(station=station).count() >= MAX_ALERTS:
            raise Conflict("too_many_alerts", f"An account may have at most {MAX_ALERTS} alerts.")
        alert, _ = driver.alerts.update_or_create(
            station=station, defaults={"expires_at": after(now, ALERT_LASTS_S)}
        )
    return alert


def announce_room(station_ids: Collection[int], *, now: datetime) -> None:
    """Deleting an alert is the claim on it, so nobody is told twice."""
    with transaction.atomic():
        waiting = Alert.objects.filter(station__in=station_ids, expires_at__gt=now).select_related("station")
        if alerts := list(waiting.select_for_update(of=("self",), skip_locked=True)):
            Alert.objects.filter(pk__in=[alert.pk for alert in alerts]).delete()
            send_after_commit(room_found, alerts=alerts)


def forget_expired_alerts(now: datetime) -> None:
    Alert.objects.filter(expires_at__lte=now).delete()
