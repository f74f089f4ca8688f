"""Redis holds only what may be lost, such as the latest positions."""

from functools import cache

import redis
from django.conf import settings

TIMEOUT_S = 2


@cache
def redis_client() -> redis.Redis:
    return redis.Redis.from_url(
        settings.REDIS_URL, socket_timeout=TIMEOUT_S, socket_connect_timeout=TIMEOUT_S
    )
