"""A node's side of MQTT, for virtual nodes and for the bridge. No Django."""

import asyncio
import json
import logging
import math
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import aiomqtt

from devices.nodes.mqtt import connect, not_cancelled, retry_pause_s, subscribe
from devices.nodes.protocol import NAME, topic_of

logger = logging.getLogger(__name__)

# Only a connection that has lasted this long ends the growing pauses.
STEADY_S = 10
MAX_CONFIG_BYTES = 65_536
URL = r"mqtts?://([\w-]{1,63}(\.[\w-]{1,63})*|\[[\da-fA-F:]+\])(:\d{1,5})?/?(\?.*)?"


def read_config(path: str) -> dict[str, Any]:
    """A node's configuration, as `register_node --json` prints it. Raises ValueError, naming the cause."""
    try:
        with Path(path).open("rb") as file:
            config = json.loads(file.read(MAX_CONFIG_BYTES))
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not JSON in UTF-8: {error}.") from error
    patterns = {"node": NAME, "username": ".+", "password": ".+", "mqtt_url": URL}
    for key, pattern in patterns.items():
        value = config.get(key) if isinstance(config, dict) else None
        if not (isinstance(value, str) and value.isprintable() and re.fullmatch(pattern, value)):
            raise ValueError(f'{path} has no valid "{key}". Use what register_node --json printed.')
    heartbeat_s = config.get("heartbeat_s", 1)
    if not (isinstance(heartbeat_s, int | float) and 0.1 <= heartbeat_s <= 10**7):
        raise ValueError(f'"heartbeat_s" in {path} must be a number of seconds.')
    if not isinstance(config.get("spaces", []), list):
        raise ValueError(f'"spaces" in {path} must be a list.')
    return config


class Uplink:
    """One node's connection under its own account, with its last will. It reconnects by itself."""

    def __init__(
        self,
        config: Mapping[str, Any],
        on_lights: Callable[[bytes, bool], None],
        on_connect: Callable[[], None],
    ) -> None:
        """`on_lights` gets the payload, and whether the broker had retained it."""
        self.config = config
        self._on_lights = on_lights
        self._on_connect = on_connect
        self.connected = False
        self._outbox: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue(100)

    def send(self, kind: str, payload: bytes) -> None:
        """Dropped while there is no connection, since it would be stale by the time that it went."""
        if self.connected:
            with suppress(asyncio.QueueFull):
                self._outbox.put_nowait((kind, payload))

    async def run(self) -> None:
        node = self.config["node"]
        failures = 0
        while not_cancelled():
            connected_at = math.inf
            try:
                async with connect(
                    self.config["mqtt_url"],
                    identifier=node,
                    username=self.config["username"],
                    password=self.config["password"],
                    will=aiomqtt.Will(topic_of(node, "status"), b"offline", qos=1, retain=True),
                ) as client:
                    connected_at = time.monotonic()
                    await self._exchange(client)
            except* aiomqtt.MqttError as errors:
                if time.monotonic() - connected_at > STEADY_S:
                    failures = 0
                # One failure is a broker restarting, and a few hundred nodes need not all say so.
                if failures == 4 and connected_at == math.inf:
                    logger.warning("%s cannot reach the broker: %s", node, errors.exceptions[0])
                elif failures == 4:
                    logger.warning("%s keeps being cut off. Is its configuration in use elsewhere?", node)
            failures += 1
            await asyncio.sleep(retry_pause_s(failures, 15))

    async def _exchange(self, client: aiomqtt.Client) -> None:
        node = self.config["node"]
        await subscribe(client, [topic_of(node, "lights")], node)
        self.connected = True
        self._outbox = asyncio.Queue(self._outbox.maxsize)
        try:
            self.send("status", b"online")
            self._on_connect()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._send_loop(client))
                async for message in client.messages:
                    self._on_lights(message.payload, message.retain)
        except asyncio.CancelledError:
            # A clean disconnection sends no will.
            with suppress(aiomqtt.MqttError):
                await client.publish(topic_of(node, "status"), b"offline", qos=1, retain=True, timeout=1)
            raise
        finally:
            self.connected = False

    async def _send_loop(self, client: aiomqtt.Client) -> None:
        while True:
            kind, payload = await self._outbox.get()
            await client.publish(topic_of(self.config["node"], kind), payload, qos=1, retain=kind == "status")
