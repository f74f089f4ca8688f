"""What the driver's socket and the public one share: limits on frames, error frames, and use of the database.

This replaces the loop in which Channels runs a consumer: see docs/internals.md.
"""

import asyncio
import json
import logging
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from channels.consumer import get_handler_name
from channels.db import DatabaseSyncToAsync
from channels.exceptions import StopConsumer
from channels.generic.websocket import AsyncWebsocketConsumer
from django.db import InterfaceError, OperationalError
from rest_framework.exceptions import ParseError

from core.api.errors import ApiError, as_api_error, error_body
from core.api.parsing import read_object

logger = logging.getLogger(__name__)

T = TypeVar("T")

MAX_FRAME_LENGTH = 4096
FRAMES_PER_S = 20
BURST = 200
MAX_UNSENT = 200
# Close codes: 4000 plus the HTTP status of the same meaning.
TRY_LATER = 4503
SIGNED_OUT = 4401
TOO_LARGE = 4413
TOO_FAST = 4429
# Fewer than the pool has connections, so that a crowd of reconnecting phones leaves some for HTTP.
readers = ThreadPoolExecutor(3, "sockets")


async def in_database(work: Callable[..., T], *args: Any, **kwargs: Any) -> T:
    """Borrows a thread and a connection for this call alone."""
    return await DatabaseSyncToAsync(work, thread_sensitive=False, executor=readers)(*args, **kwargs)


async def repeat(work: Callable[[], Awaitable[None]], every_s: float, needed: Callable[[], object]) -> None:
    """One failed round, as when PostgreSQL restarts, does not stop the next."""
    while True:
        await asyncio.sleep(every_s)
        if not needed():
            return
        try:
            await work()
        except (OperationalError, InterfaceError) as error:
            logger.warning("Sockets wait for the database: %s", error)
        except Exception:
            logger.exception("Sockets could not be brought up to date")


class BoundedConsumer(AsyncWebsocketConsumer):
    """Joins no channel layer by itself: Channels would refuse every socket while Redis is down."""

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        self.allowance = float(BURST)
        self.counted_at = time.monotonic()
        self.unsent: asyncio.Queue[Any] = asyncio.Queue()
        self.tasks: list[asyncio.Task[None]] = []
        self.closing = False
        self.scope = scope
        self.base_send = send
        try:
            # Channels' own loop starts a task for every frame, and goes to a thread to close connections.
            with suppress(StopConsumer):
                while True:
                    message = await receive()
                    await getattr(self, get_handler_name(message))(message)
        finally:
            for task in self.tasks:
                task.cancel()
            self.leave()

    async def start(self, subprotocol: str | None = None) -> None:
        await self.accept(subprotocol)
        self.tasks.append(asyncio.create_task(self._write()))

    def leave(self) -> None:
        raise NotImplementedError

    def post(self, frame: dict[str, Any] | str) -> None:
        """Never waits, so that one slow reader holds up nobody else."""
        if self.unsent.qsize() >= MAX_UNSENT:
            self.end(TRY_LATER)
        if not self.closing:
            text = frame if isinstance(frame, str) else json.dumps(frame)
            self.unsent.put_nowait({"type": "websocket.send", "text": text})

    def end(self, code: int, error: Exception | None = None) -> None:
        if error:
            self.report(error)
        if not self.closing:
            self.closing = True
            self.unsent.put_nowait({"type": "websocket.close", "code": code})

    def report(self, error: Exception) -> None:
        known = as_api_error(error)
        if known is None:
            raise error
        self.post({"type": "error", **error_body(known)})

    async def _write(self) -> None:
        # Sending to a peer that has gone raises one of these, and its disconnection is already on the way.
        with suppress(OSError, RuntimeError):
            while True:
                await self.base_send(await self.unsent.get())

    async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None) -> None:
        raw = text_data or bytes_data or ""
        if self.closing:
            return
        if len(raw) > MAX_FRAME_LENGTH:
            message = f"A frame may have at most {MAX_FRAME_LENGTH} characters."
            return self.end(TOO_LARGE, ApiError(413, "too_large", message))
        if not self.within_rate():
            return self.end(
                TOO_FAST, ApiError(429, "throttled", f"Send at most {FRAMES_PER_S} frames a second.")
            )
        try:
            frame = read_object(raw)
            await self.take(frame.pop("type", None), frame)
        except Exception as error:
            self.report(error)

    async def take(self, kind: Any, frame: dict[str, Any]) -> None:
        if kind != "ping":
            raise ParseError("This socket takes no frame of that type.", "unknown_type")
        self.post({"type": "pong"})

    def within_rate(self, frames: int = 1) -> bool:
        now = time.monotonic()
        self.allowance = min(BURST, self.allowance + (now - self.counted_at) * FRAMES_PER_S) - frames
        self.counted_at = now
        return self.allowance >= 0
