"""The gateway's work in the database. Each function is called from a thread."""

import logging
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import TypeVar

from django.db import transaction
from django.db.models import Count, Max, QuerySet

from core.database import locks
from core.database.compiled import compiled
from devices import sources
from devices.database import DATABASE_DOWN
from devices.models import Channel, Device
from devices.nodes import reports
from reservations import heartbeats
from reservations.models import Heartbeat

logger = logging.getLogger(__name__)

T = TypeVar("T")

BATCH = 250
BEAT_S = 4


def apply(queues: Sequence[list[reports.Message]], now: datetime) -> set[str]:
    """Takes messages by device, and gives the nodes that await an answer."""
    asking: set[str] = set()
    _isolating(queues, lambda some: asking.update(reports.apply([m for queue in some for m in queue], now)))
    return asking


def sweep(until: datetime, now: datetime, *, broker_up: bool) -> datetime | None:
    """Gives the time at which the next vacancy will have lasted.

    Without a broker, nothing can be said of the devices behind it.
    """
    due = sorted(pk for pk, link in sources.due(until) if broker_up or link != Device.MQTT)
    for start in range(0, len(due), BATCH):
        _isolating(due[start : start + BATCH], lambda some: sources.expire(some, until, now))
    return next(iter(_next_vacancy(until)), None)


@compiled
def _next_vacancy(after: datetime) -> QuerySet[Channel, datetime | None]:
    return (
        Channel.objects.filter(vacant_at__gt=after)
        .order_by("vacant_at")
        .values_list("vacant_at", flat=True)[:1]
    )


def beat(now: datetime, *, reconnected: bool) -> None:
    """Leave our pulse, after giving back to the devices any time for which no gateway could hear them."""
    gap_s = _since_pulse_s(now)
    # A sensor's messages are lost while no gateway listens, so that time must not count as its silence.
    if gap_s > (0 if reconnected else 1.5 * BEAT_S):
        sources.extend_deadlines_after_outage(Device.objects.all(), gap_s, now)
    elif "web" in heartbeats.platform_status(now).down:
        # Chargers speak to the web processes.
        sources.extend_deadlines_after_outage(Device.objects.filter(kind=Device.CHARGER), gap_s, now)
    if reconnected:
        # A broker that shuts down sends every will. Those that are true come again, retained.
        with transaction.atomic():
            leaving = locks.lock_rows(Device.objects.filter(offline_at__isnull=False, link=Device.MQTT))
            Device.objects.filter(pk__in=[device.pk for device in leaving]).update(offline_at=None)
    heartbeats.record("gateway", now, returned=reconnected)


def resume_without_broker(unswept_s: float, now: datetime) -> None:
    """There is no pulse until the broker is back, but chargers and serial nodes are swept meanwhile."""
    sources.extend_deadlines_after_outage(
        Device.objects.exclude(link=Device.MQTT), min(unswept_s, _since_pulse_s(now)), now
    )


def _since_pulse_s(now: datetime) -> float:
    last = Heartbeat.objects.filter(part="gateway").values_list("at", flat=True).first()
    return max(0, (now - last).total_seconds()) if last else 0


def sensor_fingerprint() -> dict[str, int]:
    """Differs whenever `sensor_topics` does, and costs less."""
    return Device.objects.filter(kind=Device.SENSOR, revoked_at=None).aggregate(Count("pk"), Max("pk"))


def sensor_topics() -> dict[str, str]:
    channels = Channel.objects.filter(device__kind=Device.SENSOR)
    rows = channels.values_list("device__name", "topic", "device__status_topic")
    return {topic: name for name, *topics in rows for topic in topics if topic}


def _isolating(items: Sequence[T], work: Callable[[Sequence[T]], None]) -> None:
    """If a batch fails for a reason of its own, one device must not hold up the others."""
    try:
        work(items)
    except DATABASE_DOWN:
        raise
    except Exception:
        if len(items) == 1:
            logger.exception("Skipped a device: %.200r", items[0])
        else:
            _isolating(items[: len(items) // 2], work)
            _isolating(items[len(items) // 2 :], work)
