import asyncio
import logging
import secrets
from collections.abc import Callable
from datetime import datetime

import aiomqtt
from django.utils import timezone

from devices.nodes import protocol
from devices.nodes.gateway.inbox import Inbox
from devices.nodes.mqtt import address_of, connect, not_cancelled, retry_pause_s, subscribe
from devices.nodes.reports import Message

logger = logging.getLogger(__name__)

# A broker that has vanished without a word is noticed within two of these.
KEEPALIVE_S = 10
AT_ONCE = 100


class BrokerLink:
    """The gateway's connection to the broker. Each connection is a fresh start."""

    def __init__(self, url: str, inbox: Inbox, on_connect: Callable[[], None]) -> None:
        self.url = url
        self._inbox = inbox
        self._on_connect = on_connect
        self.connected_at: datetime | None = None
        self._sensors: dict[str, str] = {}
        self._unsent: dict[str, bytes] = {}
        self._work = asyncio.Event()

    def follow(self, sensors: dict[str, str]) -> None:
        """Listen to off-the-shelf sensors, given by topic."""
        self._sensors = sensors
        self._work.set()

    def send_lights(self, node: str, payload: bytes, *, first: bool) -> None:
        """Only a node's latest command waits, and a change of colour goes before routine answers."""
        if self.connected_at:
            if first and len(self._unsent) > AT_ONCE:
                self._unsent = {node: payload} | self._unsent
            self._unsent[node] = payload
            self._work.set()

    async def run(self) -> None:
        failures = 0
        while not_cancelled():
            try:
                identifier = f"evpark-{secrets.token_hex(8)}"
                options = {"keepalive": KEEPALIVE_S, "max_inflight_messages": AT_ONCE}
                async with connect(self.url, identifier=identifier, **options) as client:
                    await self._subscribe(
                        client, [protocol.topic_of("+", kind) for kind in ("state", "status")]
                    )
                    logger.info("Connected to the broker at %s", address_of(self.url))
                    failures = 0
                    self.connected_at = timezone.now()
                    self._on_connect()
                    async with asyncio.TaskGroup() as tasks:
                        tasks.create_task(self._send_loop(client))
                        await self._receive_loop(client)
            except* aiomqtt.MqttError as errors:
                if not failures:
                    logger.warning(
                        "Waiting for the broker at %s: %s", address_of(self.url), errors.exceptions[0]
                    )
            self.connected_at = None
            self._unsent = {}
            failures += 1
            await asyncio.sleep(retry_pause_s(failures, 2))

    async def _receive_loop(self, client: aiomqtt.Client) -> None:
        try:
            async for message in client.messages:
                topic = message.topic.value
                payload = message.payload
                ours = protocol.split_topic(topic)
                device = ours[0] if ours else self._sensors.get(topic)
                # An empty message only clears a retained one.
                if device is not None and payload:
                    self._inbox.put(Message(device, topic, payload, timezone.now(), replayed=message.retain))
        finally:
            self.connected_at = None

    async def _send_loop(self, client: aiomqtt.Client) -> None:
        followed: dict[str, str] = {}
        while True:
            if followed is not self._sensors:
                before = followed
                followed = self._sensors
                await self._subscribe(client, list(followed.keys() - before.keys()))
                for topic in before.keys() - followed.keys():
                    await client.unsubscribe(topic)
            nodes = [node for node, _ in zip(self._unsent, range(AT_ONCE), strict=False)]
            await asyncio.gather(
                *(
                    client.publish(
                        protocol.topic_of(node, "lights"), self._unsent.pop(node), qos=1, retain=True
                    )
                    for node in nodes
                )
            )
            if not self._unsent and followed is self._sensors:
                self._work.clear()
                await self._work.wait()

    async def _subscribe(self, client: aiomqtt.Client, topics: list[str]) -> None:
        for start in range(0, len(topics), AT_ONCE):
            await subscribe(client, topics[start : start + AT_ONCE], "the account in MQTT_URL")
