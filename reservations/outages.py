"""What counts as an outage of our own, and when the gateway last had one."""

from contextlib import suppress
from datetime import datetime, timedelta

from redis import RedisError

from core.redis_client import redis_client

# Each part records a heartbeat at least every 5 s, so this is two missed in a row.
OUTAGE_S = 12
# A part that has been silent for this long was switched off on purpose, and holds nothing up.
SWITCHED_OFF_S = 3600
# Once a part is back, phones and nodes take up to this long to find it again.
RECONNECTING_S = 45


def note_gateway_outage(start: datetime, end: datetime) -> None:
    """Kept in Redis, like the positions that it qualifies. One outage on the heels of another extends it."""
    first = gateway_down_since(start) or start
    last = end + timedelta(seconds=RECONNECTING_S)
    with suppress(RedisError):
        redis_client().set("gateway_outage", f"{first.isoformat()} {last.isoformat()}")


def gateway_down_since(seen_at: datetime) -> datetime | None:
    """A car first seen just after an outage may have come at any time in it. This gives that outage's start."""
    with suppress(RedisError):
        if isinstance(period := redis_client().get("gateway_outage"), bytes):
            start, end = map(datetime.fromisoformat, period.decode().split())
            return start if start <= seen_at <= end else None
    return None
