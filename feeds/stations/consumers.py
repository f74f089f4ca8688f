"""The socket of live counts. One reader per process serves all listeners, and stops with the last."""

import asyncio
import json
from functools import cache
from urllib.parse import parse_qsl
from weakref import WeakKeyDictionary

from django.db import InterfaceError, OperationalError
from django.utils import timezone
from rest_framework.exceptions import ValidationError
from rest_framework.serializers import Serializer

from accounts.api.handshake import Credential, identify
from core.api.consumers import TRY_LATER, BoundedConsumer, in_database, repeat
from core.api.errors import ApiError
from core.api.fields import read
from feeds.stations.audiences import PUBLIC, Audience, audiences_of
from feeds.stations.changes import Changes
from feeds.stations.rows import Box, StationRow
from feeds.stations.serializers import BoxField

EVERY_S = 1.0
MAX_LISTENERS = 10_000
ROWS_PER_FRAME = 1000
BAD_QUERY = 4400

# The stations that changed, and those that are gone.
News = tuple[list[StationRow], list[StationRow]]


class Area(Serializer):
    bbox = BoxField(required=False)


class Broadcaster:
    def __init__(self) -> None:
        self.sockets: set[StationsConsumer] = set()
        self._changes: dict[Audience, Changes] = {}
        self._starting = asyncio.Lock()
        self._task: asyncio.Task[None] | None = None

    async def add(self, socket: "StationsConsumer") -> None:
        async with self._starting:
            if self._task is None or self._task.done():
                self._changes = {PUBLIC: await in_database(Changes, timezone.now())}
                self._task = asyncio.create_task(repeat(self._broadcast, EVERY_S, self._is_needed))
            if socket.audience not in self._changes:
                self._changes[socket.audience] = await in_database(Changes, timezone.now(), socket.audience)
            self.sockets.add(socket)

    def _is_needed(self) -> bool:
        """Also while a socket is being added, or the task could end between `add` finding it and relying on it."""
        return bool(self.sockets) or self._starting.locked()

    async def _broadcast(self) -> None:
        await self._end_outdated()
        for audience in self._changes.keys() - {PUBLIC, *(socket.audience for socket in self.sockets)}:
            del self._changes[audience]
        news = await in_database(_read, list(self._changes.values()))

        @cache
        def frames_for(audience: Audience, box: Box | None) -> list[str]:
            changed, removed = _news_for(audience, news)
            return _frames(_within(box, changed), _within(box, removed))

        if any(changed or removed for changed, removed in news.values()):
            for socket in self.sockets:
                for frame in frames_for(socket.audience, socket.box):
                    socket.post(frame)

    async def _end_outdated(self) -> None:
        """Whoever has joined or left a group connects again, and so reads the stations afresh."""
        signed_in = {socket: socket.credential for socket in self.sockets if socket.credential}
        audiences = await in_database(audiences_of, set(signed_in.values())) if signed_in else {}
        for socket, credential in signed_in.items():
            if audiences.get(credential, PUBLIC) != socket.audience:
                self.sockets.discard(socket)
                socket.end(TRY_LATER)


def _read(feeds: list[Changes]) -> dict[Audience, News]:
    now = timezone.now()
    return {changes.audience: changes.read(now) for changes in feeds}


def _news_for(audience: Audience, news: dict[Audience, News]) -> News:
    """A member's own news of their groups' stations, and the public's of all others."""
    if audience == PUBLIC:
        return news[PUBLIC]
    changed, removed = (
        [row for row in rows if row["id"] not in audience.station_ids] for rows in news[PUBLIC]
    )
    own_changed, own_removed = news.get(audience, ([], []))
    return changed + own_changed, removed + own_removed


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
    credential: Credential | None = None
    audience = PUBLIC

    async def connect(self) -> None:
        """Accepts only once it is listening, so a client that then reads the stations misses nothing."""
        try:
            self.box = read(Area, dict(parse_qsl(self.scope["query_string"].decode("latin-1")))).get("bbox")
            if len(broadcaster().sockets) >= MAX_LISTENERS:
                raise ApiError(503, "too_many_sockets", "This server has as many listeners as it can take.")
            await in_database(self._identify)
            await broadcaster().add(self)
        except (ValidationError, ApiError, OperationalError, InterfaceError) as error:
            self.end(BAD_QUERY if isinstance(error, ValidationError) else TRY_LATER, error)
        await self.start()

    def _identify(self) -> None:
        """Anyone may listen, so a wrong token is only a stranger's."""
        if credential := identify(dict(self.scope)):
            self.credential = credential
            self.audience = audiences_of([credential]).get(credential, PUBLIC)

    def leave(self) -> None:
        broadcaster().sockets.discard(self)
