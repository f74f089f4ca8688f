"""The public socket of live counts. One reader per process serves all listeners, and stops with the last."""

import asyncio
import json
from functools import cache
from urllib.parse import parse_qsl
from weakref import WeakKeyDictionary

from django.db import InterfaceError, OperationalError
from django.utils import timezone
from rest_framework.exceptions import ValidationError
from rest_framework.serializers import Serializer

from core.api.consumers import TRY_LATER, BoundedConsumer, in_database, repeat
from core.api.errors import ApiError
from core.api.fields import read
from feeds.stations.changes import Changes
from feeds.stations.rows import Box, StationRow
from feeds.stations.serializers import BoxField

EVERY_S = 1.0
MAX_LISTENERS = 10_000
ROWS_PER_FRAME = 1000
BAD_QUERY = 4400


class Area(Serializer):
    bbox = BoxField(required=False)


class Broadcaster:
    def __init__(self) -> None:
        self.sockets: set[StationsConsumer] = set()
        self._starting = asyncio.Lock()
        self._task: asyncio.Task[None] | None = None

    async def add(self, socket: "StationsConsumer") -> None:
        async with self._starting:
            if self._task is None or self._task.done():
                changes = await in_database(Changes, timezone.now())
                self._task = asyncio.create_task(
                    repeat(lambda: self._broadcast(changes), EVERY_S, lambda: self.sockets)
                )
            self.sockets.add(socket)

    async def _broadcast(self, changes: Changes) -> None:
        changed, removed = await in_database(changes.read, timezone.now())
        if changed or removed:
            frames_for = cache(lambda box: _frames(_within(box, changed), _within(box, removed)))
            for socket in self.sockets:
                for frame in frames_for(socket.box):
                    socket.post(frame)


def _within(box: Box | None, rows: list[StationRow]) -> list[StationRow]:
    return [row for row in rows if box is None or box.holds(row["lat"], row["lon"])]


def _frames(changed: list[StationRow], removed: list[StationRow]) -> list[str]:
    gone = [row["id"] for row in removed]
    parts = (slice(at, at + ROWS_PER_FRAME) for at in range(0, max(len(changed), len(gone)), ROWS_PER_FRAME))
    return [
        json.dumps({"type": "stations", "stations": changed[part], "removed": gone[part]}) for part in parts
    ]


_broadcasters: WeakKeyDictionary[asyncio.AbstractEventLoop, Broadcaster] = WeakKeyDictionary()


def broadcaster() -> Broadcaster:
    return _broadcasters.setdefault(asyncio.get_running_loop(), Broadcaster())


class StationsConsumer(BoundedConsumer):
    box: Box | None = None

    async def connect(self) -> None:
        """Accepts only once it is listening, so a client that then reads the stations misses nothing."""
        try:
            self.box = read(Area, dict(parse_qsl(self.scope["query_string"].decode("latin-1")))).get("bbox")
            if len(broadcaster().sockets) >= MAX_LISTENERS:
                raise ApiError(503, "too_many_sockets", "This server has as many listeners as it can take.")
            await broadcaster().add(self)
        except (ValidationError, ApiError, OperationalError, InterfaceError) as error:
            self.end(BAD_QUERY if isinstance(error, ValidationError) else TRY_LATER, error)
        await self.start()

    def leave(self) -> None:
        broadcaster().sockets.discard(self)
