"""Redis, for what may be lost: the latest positions, and messages to open sockets."""

import logging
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


def publish(messages: Sequence[tuple[str, dict[str, Any]]]) -> None:
    """Send (group, message) pairs from synchronous code. Sockets catch up by themselves on what is lost.

    This is the layer's `group_send`, less an event loop and a round trip for each message.
    """
    layer: Any = get_channel_layer()
    prefix = settings.CHANNEL_PREFIX
    steps = redis_client().pipeline(transaction=False)
    for group, message in messages:
        steps.publish(f"{prefix}__group__{group}", layer.serialize(message))
    try:
        steps.execute()
    except redis.RedisError as error:
        logger.warning("Could not publish %d messages: %r", len(messages), error)
