"""Whether the platform can serve, and if not, which part is down."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

import redis
from celery.signals import task_prerun
from django.db import Error, OperationalError, close_old_connections
from django.http import JsonResponse
from django.utils import timezone

from core.datadir import LaunchError
from core.redis_client import redis_client
from reservations import heartbeats
from reservations.models import Heartbeat

logger = logging.getLogger(__name__)

STALLED = timedelta(seconds=20)
# A sweep needs beat and the prompt worker. That worker has a heartbeat of its own, which tells the two apart.
HEARTBEATS = {"beat": "sweep", "gateway": "gateway"}
VITAL_QUEUES = ("decisions", "prompt")
STARTED_AT = timezone.now()


def start_worker_heartbeat(queue: str) -> None:
    working = threading.Event()
    task_prerun.connect(lambda **_: working.set(), weak=False)
    _repeat(partial(record_worker_heartbeat, queue, working), every_s=1)


def record_worker_heartbeat(queue: str, working: threading.Event, now: datetime) -> None:
    """A worker that leaves its tasks waiting is no better than a dead one. `working` is set as each task begins."""
    if working.is_set() or not redis_client().llen(queue):
        working.clear()
        redis_client().set(f"alive:{queue}", now.isoformat(), ex=STALLED)


def start_heartbeat(part: str) -> None:
    """So that the time for which this part is down counts toward no driver's deadline."""
    first = True

    def beat(now: datetime) -> None:
        nonlocal first
        heartbeats.record(part, now, returned=first)
        first = False

    _repeat(beat, every_s=4)


def _repeat(action: Callable[[datetime], object], every_s: float) -> None:
    def loop() -> None:
        while True:
            try:
                action(timezone.now())
            except (OperationalError, redis.RedisError):
                pass  # The missing heartbeat is how the outage is reported.
            except Exception:
                logger.exception("Could not record a heartbeat")
            close_old_connections()
            time.sleep(every_s)

    threading.Thread(target=loop, name="alive", daemon=True).start()


def require_redis() -> None:
    try:
        redis_client().ping()
    except redis.RedisError as error:
        raise LaunchError(f"Cannot use Redis: {error} Check REDIS_URL.") from error


def parts_up(now: datetime) -> dict[str, bool]:
    """A part that cannot be judged, because the service that holds its heartbeat is down, is left out."""
    # A heartbeat from before this process started may be the last one of the previous run.
    since = max(now - STALLED, STARTED_AT)
    parts = {"database": False, "redis": False}
    with suppress(Error):
        fresh = set(Heartbeat.objects.filter(at__gte=since).values_list("part", flat=True))
        parts |= {"database": True} | {name: part in fresh for name, part in HEARTBEATS.items()}
    with suppress(redis.RedisError):
        for queue in VITAL_QUEUES:
            heartbeat = redis_client().get(f"alive:{queue}")
            parts[f"{queue} worker"] = (
                isinstance(heartbeat, bytes) and datetime.fromisoformat(heartbeat.decode()) >= since
            )
        parts["redis"] = True
    return parts


def health_response() -> JsonResponse:
    down = [name for name, up in parts_up(timezone.now()).items() if not up]
    response = JsonResponse({"status": "down" if down else "ok", "down": down}, status=503 if down else 200)
    response["Cache-Control"] = "no-store"
    return response
