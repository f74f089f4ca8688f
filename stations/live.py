"""Redis, for what may be lost: the latest positions, and messages to open sockets."""

import asyncio
import logging
import os
import threading
from collections.abc import Sequence
from functools import cache
from typing import Any

import redis
from channels.layers import get_channel_layer
from django.conf import settings

logger = logging.getLogger(__name__)

TIMEOUT_S = 2


@cache
def redis_client() -> redis.Redis:
    return redis.Redis.from_url(
        settings.REDIS_URL, socket_timeout=TIMEOUT_S, socket_connect_timeout=TIMEOUT_S
    )


@cache
def _publisher(pid: int) -> asyncio.AbstractEventLoop:
    """One loop per process, because the channel layer opens a new connection for each loop that it meets."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="publisher", daemon=True).start()
    return loop


def publish(messages: Sequence[tuple[str, dict[str, Any]]]) -> None:
    """Send (group, message) pairs from synchronous code. Sockets catch up by themselves on what is lost."""

    async def send() -> None:
        layer = get_channel_layer()
        assert layer is not None
        for group, message in messages:
            await layer.group_send(group, message)

    sending = asyncio.run_coroutine_threadsafe(send(), _publisher(os.getpid()))
    try:
        sending.result(TIMEOUT_S + len(messages) / 500)
    except (redis.RedisError, OSError) as error:
        sending.cancel()
        logger.warning("Could not publish %d messages: %r", len(messages), error)
