"""The chargers connected to one process. It polls the database for them all, so no message can be lost."""

import asyncio
import secrets
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import Any, NamedTuple, Protocol, TypeVar
from weakref import WeakKeyDictionary

from channels.db import DatabaseSyncToAsync
from django.db import OperationalError
from django.db.models import Q
from django.utils import timezone
from psycopg.errors import DeadlockDetected

from core.api.consumers import repeat
from devices.chargers.context import ConnectionKey
from devices.chargers.dispatch import is_quiet
from devices.models import Charger, Connector, RemoteCommand, StaffCommand
from reservations.models import Hold

T = TypeVar("T")

EVERY_S = 0.5
# Apart from the phones' threads, so that a city of chargers that reconnects keeps no driver waiting.
threads = ThreadPoolExecutor(2, "chargers")
MAX_WAITING = 40
_waiting: set[object] = set()


def is_busy() -> bool:
    """If all who dial at once were let in, every answer would come too late, and all would dial again."""
    return len(_waiting) >= MAX_WAITING


async def in_database(work: Callable[..., T], *args: Any, **options: Any) -> T:
    """Calls `work` with the time after its arguments."""

    def run() -> T:
        try:
            return work(*args, timezone.now(), **options)
        except OperationalError as error:
            # One message can make several changes, whose locks are then not all taken in order.
            if not isinstance(error.__cause__, DeadlockDetected):
                raise
        return work(*args, timezone.now(), **options)

    _waiting.add(run)
    try:
        return await DatabaseSyncToAsync(run, thread_sensitive=False, executor=threads)()
    finally:
        _waiting.remove(run)


class HoldFacts(NamedTuple):
    """All about a live hold that its reservation depends on."""

    pk: int
    state: str
    expires_at: datetime
    awaits_charger: bool


class PollResult(NamedTuple):
    links: set[ConnectionKey]
    holds: dict[int, set[HoldFacts]]
    """By device."""
    due: set[int]


def poll(process_id: str, now: datetime) -> PollResult:
    """Five queries, however many chargers."""
    found = PollResult(set(), defaultdict(set), set())
    for pk, connection, digest, seen_at, silence_s in Charger.objects.filter(process=process_id).values_list(
        "device", "connection", "device__password_digest", "device__seen_at", "device__silence_s"
    ):
        found.links.add(ConnectionKey(pk, connection, digest))
        if is_quiet(seen_at, silence_s, now):
            found.due.add(pk)
    holds = Hold.objects.live().filter(space__channels__device__charger__process=process_id)
    for pk, *facts in holds.values_list(
        "space__channels__device", "pk", "state", "expires_at", "awaits_charger"
    ):
        found.holds[pk].add(HoldFacts._make(facts))
    connectors = Connector.objects.filter(charger__process=process_id, ask_at__lte=now)
    found.due.update(connectors.values_list("charger__device", flat=True))
    remote = RemoteCommand.objects.filter(
        Q(sent=False) | Q(until__lte=now), connector__charger__process=process_id
    )
    found.due.update(remote.values_list("connector__charger__device", flat=True))
    asked = StaffCommand.objects.filter(answer="", sent=False, charger__process=process_id)
    found.due.update(asked.values_list("charger__device", flat=True))
    return found


class Polled(Protocol):
    """What the poller needs of a consumer."""

    link: ConnectionKey
    holds: object
    calls_due: asyncio.Event

    def close_superseded(self) -> None: ...


class Poller:
    def __init__(self) -> None:
        self.id = secrets.token_hex(16)
        self.sockets: set[Polled] = set()
        self._task: asyncio.Task[None] | None = None

    def add(self, socket: Polled) -> None:
        self.sockets.add(socket)
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(repeat(self._poll, EVERY_S, lambda: self.sockets))

    async def _poll(self) -> None:
        sockets = list(self.sockets)
        found = await in_database(poll, self.id)
        for socket in sockets:
            device_id = socket.link.device_id
            holds = found.holds.get(device_id)
            if socket.link not in found.links:
                socket.close_superseded()
            elif holds != socket.holds or device_id in found.due:
                socket.holds = holds
                socket.calls_due.set()


_pollers: WeakKeyDictionary[asyncio.AbstractEventLoop, Poller] = WeakKeyDictionary()


def poller() -> Poller:
    loop = asyncio.get_running_loop()
    return _pollers.get(loop) or _pollers.setdefault(loop, Poller())
