"""Positions from all of a process's sockets, written to Redis together."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from weakref import WeakKeyDictionary

from reservations import positions
from reservations.tracks import Fix
from stations.geo import Point

GATHER_S = 0.25
# One, to keep the order. Apart from the database's threads, so that positions flow while PostgreSQL is down.
writer = ThreadPoolExecutor(1, "positions")


class Relay:
    def __init__(self) -> None:
        self._fixes: dict[int, Fix] = {}
        self._task: asyncio.Task[None] | None = None

    def put(self, request_id: int, point: Point, now: datetime) -> None:
        self._fixes[request_id] = Fix(point, now, by_socket=True)
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._drain())

    async def flush(self) -> None:
        """Returns once all that was put before has been written."""
        fixes = self._fixes
        self._fixes = {}
        await asyncio.wrap_future(writer.submit(positions.store_all, fixes))

    def note_sign_of_life(self, request_id: int, now: datetime) -> None:
        writer.submit(positions.note_sign_of_life, request_id, now)

    def forget(self, request_id: int) -> None:
        """The request has ended. What its phone sent before hearing so must not outlive it."""
        self._fixes.pop(request_id, None)
        writer.submit(positions.forget, [request_id])

    async def _drain(self) -> None:
        while self._fixes:
            await asyncio.sleep(GATHER_S)
            await self.flush()


_relays: WeakKeyDictionary[asyncio.AbstractEventLoop, Relay] = WeakKeyDictionary()


def relay() -> Relay:
    loop = asyncio.get_running_loop()
    return _relays.get(loop) or _relays.setdefault(loop, Relay())
