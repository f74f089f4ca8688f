"""Messages can be lost, so each process compares all of its sockets with the database every few seconds."""

import asyncio
from collections import defaultdict
from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any, Protocol
from weakref import WeakKeyDictionary

from django.conf import settings
from django.db.models import Q, QuerySet
from django.utils import timezone

from accounts.api.handshake import Credential, still_valid
from core.api.consumers import in_database, repeat
from core.database.compiled import compiled
from reservations.api.requests import payloads_of
from reservations.models import Request
from reservations.models.request import LIVE_STATES
from reservations.payloads import Payload

EVERY_S = 5.0
RECENT = timedelta(minutes=5)


def current_versions(driver_ids: Collection[int], shown_live: Collection[int]) -> dict[int, dict[int, int]]:
    """By driver, the version of each request that is live, ended recently, or is still shown as live."""
    versions: dict[int, dict[int, int]] = defaultdict(dict)
    for driver_id, pk, version in _versions(driver_ids, timezone.now() - RECENT, shown_live):
        versions[driver_id][pk] = version
    return versions


@compiled
def _versions(driver_ids: Collection[int], since: datetime, shown: Collection[int]) -> QuerySet[Request, Any]:
    wanted = Q(state__in=LIVE_STATES) | Q(ended_at__gt=since) | Q(pk__in=shown)
    return (
        Request.objects.filter(wanted, driver__in=driver_ids)
        .order_by("pk")
        .values_list("driver", "pk", "version")
    )


class Connection(Protocol):
    """What reconciling needs of a driver's open socket."""

    credential: Credential
    driver_id: int
    greeted: bool

    def live_request_ids(self) -> Collection[int]: ...
    def behind(self, versions: dict[int, int]) -> list[int]: ...
    def show(self, payload: Payload) -> None: ...
    def sign_out(self) -> None: ...


class Connections:
    """The drivers' sockets on one event loop."""

    def __init__(self) -> None:
        self.sockets: dict[int, set[Connection]] = {}
        self._task: asyncio.Task[None] | None = None

    def add(self, socket: Connection) -> None:
        self.sockets.setdefault(socket.driver_id, set()).add(socket)
        if self._task is None or self._task.done():
            every_s = min(EVERY_S, settings.TAU / 2)
            self._task = asyncio.create_task(repeat(self.reconcile, every_s, lambda: self.sockets))

    def remove(self, socket: Connection) -> None:
        self.sockets[socket.driver_id].discard(socket)
        if not self.sockets[socket.driver_id]:
            del self.sockets[socket.driver_id]

    async def reconcile(self) -> None:
        sockets = [socket for theirs in self.sockets.values() for socket in theirs if socket.greeted]
        valid = await in_database(still_valid, {socket.credential for socket in sockets})
        for socket in sockets:
            if socket.credential not in valid:
                socket.sign_out()
        shown_live = {pk for socket in sockets for pk in socket.live_request_ids()}
        versions = await in_database(current_versions, list(self.sockets), shown_live)
        behind = {socket: socket.behind(versions[socket.driver_id]) for socket in sockets}
        if missed := sorted({pk for theirs in behind.values() for pk in theirs}):
            payloads = dict(zip(missed, await in_database(payloads_of, missed), strict=True))
            for socket, theirs in behind.items():
                for pk in theirs:
                    socket.show(payloads[pk])


_by_loop: WeakKeyDictionary[asyncio.AbstractEventLoop, Connections] = WeakKeyDictionary()


def connections() -> Connections:
    return _by_loop.setdefault(asyncio.get_running_loop(), Connections())
