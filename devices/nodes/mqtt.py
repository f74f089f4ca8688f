"""Connections to a broker, from a URL such as `mqtts://user:password@host:8883?ca=/path/ca.pem`. No Django.

The only module that uses aiomqtt's internals, so its version is bounded and test_internals.py checks both uses.
"""

import asyncio
import logging
import random
import socket
import ssl
from collections.abc import Awaitable
from typing import Any, TypeVar
from urllib.parse import parse_qs, unquote, urlsplit

import aiomqtt

logger = logging.getLogger(__name__)

# The library logs each broken socket as an error. Callers get it as an exception, and say what it means.
QUIET = logging.Logger("mqtt", logging.CRITICAL)

T = TypeVar("T")


class _Client(aiomqtt.Client):
    async def _wait_for(self, fut: Awaitable[T], timeout: float | None) -> T:
        """Before Python 3.12, the library loses a cancellation that comes together with the broker's answer."""
        before = _cancellations()
        try:
            return await super()._wait_for(fut, timeout)
        finally:
            if _cancellations() > before:
                raise asyncio.CancelledError


def _cancellations() -> int:
    return task.cancelling() if (task := asyncio.current_task()) else 0


def connect(url: str, **options: Any) -> aiomqtt.Client:
    """Use the result with `async with`. Options are aiomqtt's, and override what the URL says."""
    parts = urlsplit(url)
    secure = parts.scheme == "mqtts"
    try:
        port = parts.port or (8883 if secure else 1883)
    except ValueError as error:
        raise aiomqtt.MqttError(str(error)) from error
    try:
        authority = parse_qs(parts.query).get("ca", [None])[0]
        context = ssl.create_default_context(cafile=authority) if secure else None
    except OSError as error:
        raise aiomqtt.MqttError(f"Cannot read the certificate {authority}: {error}") from error
    defaults: dict[str, Any] = {
        "username": unquote(parts.username or "") or None,
        "password": unquote(parts.password or "") or None,
        "tls_context": context,
        "socket_options": [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        "timeout": 30,
        "logger": QUIET,
    }
    client = _Client(parts.hostname or "", port, **defaults | options)
    # A connection that breaks while we leave it anyway would be logged as an error that nobody read.
    client._disconnected.add_done_callback(lambda ending: ending.cancelled() or ending.exception())
    return client


async def subscribe(client: aiomqtt.Client, topics: list[str], who: str) -> None:
    codes = await client.subscribe([(topic, 1) for topic in topics])
    for topic, code in zip(topics, codes, strict=False):
        if getattr(code, "is_failure", False):
            logger.error("The broker does not let %s subscribe to %s", who, topic)


def address_of(url: str) -> str:
    """The URL without its account and options, fit to be shown."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


def not_cancelled() -> bool:
    """For a loop that reconnects, since the error of a broken connection can take a cancellation's place.

    Not for a task that waits at the end of a TaskGroup: before Python 3.13 a failed child leaves it "cancelling".
    """
    if _cancellations():
        raise asyncio.CancelledError
    return True


def retry_pause_s(failures: int, longest_s: float) -> float:
    """Doubles with each failure, and is spread so that a city does not come back in step."""
    return min(0.25 * 2 ** min(failures, 20), longest_s) * random.uniform(0.5, 1)
