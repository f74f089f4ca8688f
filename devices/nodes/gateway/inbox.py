import asyncio
import re
from collections import Counter, deque
from dataclasses import replace
from itertools import chain

from devices.nodes.presets import MAX_UPLINK_BYTES
from devices.nodes.reports import Message
from devices.strays import MAX_STRAYS

MAX_PER_DEVICE = 50
MAX_BYTES = 64 * 2**20
OVERHEAD_BYTES = 400
# What may differ between two states that bring no urgent news.
ROUTINE = re.compile(rb'"(?:seq|battery|lights)"\s*:\s*(?:[\d.]+|\[[\w", ]*\])')


class Inbox:
    """Messages that wait for the database. However long it is away, and whoever floods us, its size is bounded."""

    def __init__(self) -> None:
        self.urgent = asyncio.Event()
        """Set by news. Mere heartbeats wait for company, so that many share a transaction."""
        self._waiting: dict[str, deque[Message]] = {}
        self._strays = Counter[tuple[str, str]]()
        self._bytes = 0
        self._digests: dict[str, int] = {}

    def put(self, message: Message) -> None:
        if len(message.payload) > MAX_UPLINK_BYTES:
            message = replace(message, payload=message.payload[: MAX_UPLINK_BYTES + 1])
        if self._bytes > MAX_BYTES and message.device not in self._waiting:
            self.put_stray("gateway", "Messages were dropped, because too many were waiting.")
            return
        queue = self._waiting.setdefault(message.device, deque())
        if len(queue) >= MAX_PER_DEVICE or self._bytes > MAX_BYTES:
            oldest = queue.popleft()
            self._bytes -= len(oldest.payload) + OVERHEAD_BYTES
            message = replace(message, crowded_out=message.crowded_out + oldest.crowded_out + 1)
        queue.append(message)
        self._bytes += len(message.payload) + OVERHEAD_BYTES
        if len(self._digests) > MAX_BYTES // OVERHEAD_BYTES:
            self._digests.clear()
        digest = hash(ROUTINE.sub(b"", message.payload))
        if self._digests.get(message.device) != digest:
            self._digests[message.device] = digest
            self.urgent.set()

    def put_stray(self, source: str, reason: str) -> None:
        if len(self._strays) < MAX_STRAYS or (source, reason) in self._strays:
            self._strays[source, reason] += 1

    def take(self) -> list[list[Message]]:
        """Everything, by device."""
        waiting = self._waiting
        self._waiting = {}
        self._bytes = 0
        self.urgent.clear()
        return [list(queue) for queue in waiting.values()]

    def put_back(self, queues: list[list[Message]]) -> None:
        """What could not be applied rejoins what has come since, so that a device's story is read whole."""
        if queues:
            for message in chain(*queues, *self.take()):
                self.put(message)

    def take_strays(self) -> Counter[tuple[str, str]]:
        strays = self._strays
        self._strays = Counter()
        return strays
