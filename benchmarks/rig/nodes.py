"""Virtual nodes whose messages can be dropped, repeated and reordered. No Django."""

import asyncio
import random
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from devices.nodes.uplink import Uplink
from devices.nodes.virtual import VirtualNode

LONGEST_DELAY_S = 3


class Noise:
    """While `on`, a quarter of the messages each way are dropped, a quarter come twice and a quarter late."""

    def __init__(self, seed: int) -> None:
        self.on, self.harmed, self._rng = False, Counter[str](), random.Random(seed)

    def carry(self, deliver: Callable[..., None], *message: Any) -> None:
        fate = self._rng.choice(["dropped", "repeated", "late", ""]) if self.on else ""
        if fate:
            self.harmed[fate] += 1
        if fate in ("", "repeated"):
            deliver(*message)
        if fate in ("repeated", "late"):
            asyncio.get_running_loop().call_later(self._rng.uniform(0, LONGEST_DELAY_S), deliver, *message)


class NoisyUplink(Uplink):
    noise: Noise

    def send(self, kind: str, payload: bytes) -> None:
        self.noise.carry(super().send, kind, payload)


class NoisyNode(VirtualNode):
    def __init__(self, config: Mapping[str, Any], noise: Noise) -> None:
        super().__init__(config)
        self.uplink = uplink = NoisyUplink(config, partial(noise.carry, self._handle_command), self.report)
        uplink.noise = noise
