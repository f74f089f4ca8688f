"""Relays a remote site's serial port to MQTT. Each node has its own connection, under its own account. No Django."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from devices.nodes.frames import Frame
from devices.nodes.serial_port import SerialPort
from devices.nodes.uplink import Uplink

logger = logging.getLogger(__name__)

MAX_UNKNOWN_NODES = 100


class Bridge:
    def __init__(self, port: SerialPort, configs: Sequence[Mapping[str, Any]]) -> None:
        self.port = port
        self.uplinks = {
            config["node"]: Uplink(config, partial(self._relay_lights, config["node"]), lambda: None)
            for config in configs
        }
        self._unknown_nodes: set[str] = set()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.port.run(self._relay_frame, lambda: None))
            for uplink in self.uplinks.values():
                tasks.create_task(uplink.run())

    def _relay_frame(self, frame: Frame | None) -> None:
        if frame is None:
            logger.debug("A frame was damaged or too long")
        elif frame.node in self.uplinks:
            if frame.kind in ("state", "status"):
                self.uplinks[frame.node].send(frame.kind, frame.payload)
        elif frame.node not in self._unknown_nodes and len(self._unknown_nodes) < MAX_UNKNOWN_NODES:
            self._unknown_nodes.add(frame.node)
            logger.warning("%s is on the port, but its configuration was not given to the bridge", frame.node)

    def _relay_lights(self, node: str, payload: bytes, retained: bool) -> None:
        # A frame cannot say that it is old, and the node would take it for a sign of the server.
        if not retained:
            self.port.send(Frame(node, "lights", payload))
