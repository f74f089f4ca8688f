"""Messages to open sockets, through Redis.

This leans on how channels_redis names a group and encodes a message: see docs/internals.md.
"""

import logging
from collections.abc import Sequence
from typing import Any

import redis
from channels.layers import get_channel_layer
from django.conf import settings

from core.redis_client import redis_client

logger = logging.getLogger(__name__)


def publish(messages: Sequence[tuple[str, dict[str, Any]]]) -> None:
    """Send (group, message) pairs from synchronous code. Sockets catch up by themselves on what is lost.

    This is the layer's `group_send`, less an event loop and a round trip for each message.
    """
    layer: Any = get_channel_layer()
    steps = redis_client().pipeline(transaction=False)
    for group, message in messages:
        steps.publish(_channel_of(group), layer.serialize(message))
    try:
        steps.execute()
    except redis.RedisError as error:
        logger.warning("Could not publish %d messages: %r", len(messages), error)


def listening(groups: Sequence[str]) -> list[bool]:
    """Whether each group has a socket now. Redis forgets those of a process the moment that it dies."""
    try:
        counts: Any = redis_client().pubsub_numsub(*map(_channel_of, groups)) if groups else []
    except redis.RedisError:
        return [False] * len(groups)
    return [count > 0 for _, count in counts]


def _channel_of(group: str) -> str:
    return f"{settings.CHANNEL_PREFIX}__group__{group}"
