"""A driver never loses a reservation because EVPark was down.

Each part of the platform records that it is alive. Nothing lapses until all have done so since its deadline,
and the length of an outage is added to the deadlines afterwards.
"""

from datetime import datetime
from typing import NamedTuple

from django.db import connection, transaction
from django.db.models import QuerySet

from core.database.compiled import compiled
from core.redis_client import redis_client
from reservations import actions
from reservations.holds import after
from reservations.models import Heartbeat
from reservations.outages import OUTAGE_S, SWITCHED_OFF_S, note_gateway_outage


def record(part: str, now: datetime, *, returned: bool = False) -> float:
    """Note that `sweep`, `web` or `gateway` is working. Returns the length of the outage that this ends, or 0.

    A part that has `returned` lost its connections, however short the gap.
    """
    # The heartbeat and the longer deadlines commit together. Otherwise the sweep could see that the part is
    # back, and end a reservation whose deadline was about to move. The lock makes two copies of a part
    # give one outage back once.
    with transaction.atomic():
        (last,) = _lock_heartbeat(part) or [
            Heartbeat.objects.get_or_create(part=part, defaults={"at": now})[0]
        ]
        gap_s = (now - last.at).total_seconds()
        if gap_s > 0:
            Heartbeat.objects.filter(part=part).update(at=now)
        if gap_s > OUTAGE_S:
            actions.extend_deadlines_after_outage(part, gap_s, now=now)
            if part == "gateway":
                note_gateway_outage(last.at, now)
        if returned or gap_s > OUTAGE_S:
            actions.allow_time_to_reconnect(part, now=now)
    return gap_s if gap_s > OUTAGE_S else 0.0


def services_restarted() -> bool:
    """Whether PostgreSQL or Redis has started afresh since this was last asked, however quickly."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT extract(epoch FROM pg_postmaster_start_time())::text")
        (started,) = cursor.fetchone()
    return redis_client().getset("postgres_started", started) != started.encode()


@compiled
def _lock_heartbeat(part: str) -> QuerySet[Heartbeat]:
    return Heartbeat.objects.filter(part=part).select_for_update()


class PlatformStatus(NamedTuple):
    down: frozenset[str]
    heard_until: datetime
    """Up to when every part is known to have worked. An outage takes a while to show."""


def platform_status(now: datetime) -> PlatformStatus:
    last_heard = dict(_heartbeats_since(after(now, -SWITCHED_OFF_S)))
    down = frozenset(part for part, at in last_heard.items() if at <= after(now, -OUTAGE_S))
    return PlatformStatus(down, min([now, *last_heard.values()]))


@compiled
def _heartbeats_since(start: datetime) -> QuerySet[Heartbeat, tuple[str, datetime]]:
    return Heartbeat.objects.filter(at__gte=start).values_list("part", "at")
