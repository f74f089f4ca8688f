"""A node without hardware, which speaks the real protocol. Hundreds can share one event loop. No Django."""

import asyncio
import json
import random
import secrets
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from devices.limits import HEARTBEAT_S, MISSED_HEARTBEATS
from devices.nodes.protocol import Malformed, parse_lights
from devices.nodes.uplink import Uplink

FIRST_RETRY_S = 2


class VirtualNode:
    """Run `run()` as a task, and call `set_occupied` from the same loop. Cancelling it switches the node off."""

    def __init__(
        self, config: Mapping[str, Any], on_lights: Callable[[list[str]], None] | None = None
    ) -> None:
        """`config` is what `register_node --json` prints, or `Credentials.config()`."""
        self.name: str = config["node"]
        self.heartbeat_s: float = config.get("heartbeat_s", HEARTBEAT_S)
        self.occupied = [False] * (len(config.get("spaces", ())) or 1)
        self.lights = ["off"] * len(self.occupied)
        self.battery: float | None = None
        self.uplink = Uplink(config, self._handle_command, self.report)
        self._on_lights = on_lights
        self._boot = secrets.token_hex(4)
        self._seq = 0
        self._version = -1
        self._unanswered = 0
        self._news = asyncio.Event()
        self._news_seq = 0
        self._heard_seq = 0

    def set_occupied(self, channel: int, occupied: bool) -> None:
        if self.occupied[channel] != occupied:
            self.occupied[channel] = occupied
            self.report()
            self._news_seq = self._seq
            self._news.set()

    def report(self) -> None:
        self._seq += 1
        state = {"boot": self._boot, "seq": self._seq, "occupied": self.occupied, "lights": self.lights}
        self.uplink.send(
            "state", json.dumps(state | {"battery": self.battery, "firmware": "virtual"}).encode()
        )

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.uplink.run())
            tasks.create_task(self._repeat_news())
            # Nodes that start together should not beat together.
            await asyncio.sleep(self.heartbeat_s * random.random())
            while True:
                if self._unanswered >= MISSED_HEARTBEATS:
                    self._version = -1
                    self._show(["off"] * len(self.lights))
                self._unanswered += 1
                self.report()
                await asyncio.sleep(self.heartbeat_s)

    async def _repeat_news(self) -> None:
        """As the firmware does: a change that the server does not say it has heard was lost."""
        while await self._news.wait():
            self._news.clear()
            pause_s = FIRST_RETRY_S
            while pause_s < self.heartbeat_s:
                await asyncio.sleep(pause_s)
                if self._heard_seq >= self._news_seq:
                    break
                self.report()
                pause_s *= 2

    def _handle_command(self, payload: bytes, retained: bool) -> None:
        with suppress(Malformed):
            version, lights, heard = parse_lights(payload)
            # A retained command says nothing of whether the server is still there.
            if not retained:
                self._unanswered = 0
                if heard and heard[0] == self._boot:
                    self._heard_seq = max(self._heard_seq, heard[1])
            fits = version >= self._version and len(lights) == len(self.lights)
            if fits and self._unanswered <= MISSED_HEARTBEATS:
                self._version = version
                if self._show(lights):
                    self.report()

    def _show(self, lights: list[str]) -> bool:
        changed = lights != self.lights
        self.lights = lights
        if changed and self._on_lights:
            self._on_lights(lights)
        return changed
