"""Counts of requests in a window of time, shared by all processes. With Redis down, everything is let through."""

import hashlib
import ipaddress
import logging
import math
import unicodedata
from functools import cache
from typing import Any

import redis
from django.conf import settings
from django.core.exceptions import ValidationError
from django.http import HttpRequest

logger = logging.getLogger(__name__)

TIMEOUT_S = 0.5
# One script, so that a count can never be left without its expiry.
COUNT = """redis.call('SET', KEYS[1], 0, 'EX', ARGV[1], 'NX')
return {redis.call('INCR', KEYS[1]), redis.call('TTL', KEYS[1])}"""


class TooManyGuesses(ValidationError):
    """A ValidationError, so that the admin's sign-in form shows it."""

    def __init__(self, wait_s: int) -> None:
        super().__init__(f"Too many wrong passwords. Try again in {math.ceil(wait_s / 60)} min.")
        self.wait_s = wait_s


def spend(rate: str, who: object) -> int:
    """Count one use. Gives 0 if it is within the rate, else the seconds until one will be."""
    configured: Any = settings.REST_FRAMEWORK["DEFAULT_THROTTLE_RATES"]
    limit, window_s = configured[rate]
    if not limit:
        return 0
    try:
        used, left_s = _client().execute_command("EVAL", COUNT, 1, _key(rate, who), window_s)
    except redis.RedisError as error:
        logger.warning("Going on without rate limits: %r", error)
        return 0
    return max(1, left_s) if used > limit else 0


def refund(rate: str, who: object) -> None:
    key = _key(rate, who)
    try:
        if _client().decr(key) <= 0:
            _client().delete(key)
    except redis.RedisError as error:
        logger.warning("A use stays counted: %r", error)


def address_of(request: HttpRequest | None) -> str:
    """The caller's IP address. One IPv6 customer has a whole /64, which therefore counts as one."""
    given = request.META.get("REMOTE_ADDR", "") if request else ""
    try:
        address = ipaddress.IPv6Address(given)
    except ValueError:
        return given
    return str(address.ipv4_mapped or ipaddress.IPv6Network((int(address), 64), strict=False))


def mailbox_of(email: str) -> str:
    """The same for every spelling that finds one account, such as those with a Kelvin sign or a dotted I."""
    letters = unicodedata.normalize("NFKD", email.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _key(rate: str, who: object) -> str:
    return f"rate:{rate}:{hashlib.sha256(str(who).encode(errors='replace')).hexdigest()[:32]}"


@cache
def _client() -> redis.Redis:
    return redis.Redis.from_url(
        settings.REDIS_URL, socket_timeout=TIMEOUT_S, socket_connect_timeout=TIMEOUT_S
    )
