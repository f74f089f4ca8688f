"""Telling a driver, once, that a station has room."""

from collections.abc import Collection
from datetime import datetime

from django.db import transaction
from django.db.models import Q

from accounts.models import User
from core.database import locks
from core.errors import Conflict
from core.signals import send_after_commit
from reservations.availability import is_free, waited_for
from reservations.holds import after
from reservations.models import Alert
from reservations.signals import room_found
from stations.groups.access import Sight, all_groups, groups_of

MAX_ALERTS = 10
# Long enough for any wait at a charger, and short enough not to wake someone who has long since gone home.
ALERT_LASTS_S = 4 * 3600


def set_alert(driver: User, station_id: int, *, now: datetime) -> Alert:
    """Asking again starts its time afresh."""
    station = Sight(driver.pk, now).stations().get(pk=station_id)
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
        if alerts := _with_room_in_sight(
            list(waiting.select_for_update(of=("self",), skip_locked=True)), now
        ):
            Alert.objects.filter(pk__in=[alert.pk for alert in alerts]).delete()
            send_after_commit(room_found, alerts=alerts)


def _with_room_in_sight(alerts: list[Alert], now: datetime) -> list[Alert]:
    """The space that has come free may be a group's."""
    if not (alerts and all_groups()):
        return alerts
    groups = groups_of(alert.driver_id for alert in alerts)
    spare = is_free(now) & ~waited_for() & Q(station__in={alert.station_id for alert in alerts})
    with_room = {
        mix: set(Sight(None, now, member_of=mix).spaces().filter(spare).values_list("station", flat=True))
        for mix in {groups[alert.driver_id] for alert in alerts}
    }
    return [alert for alert in alerts if alert.station_id in with_room[groups[alert.driver_id]]]


def forget_expired_alerts(now: datetime) -> None:
    Alert.objects.filter(expires_at__lte=now).delete()
