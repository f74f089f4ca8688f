import asyncio
import json
import logging
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

import redis.asyncio
from django.conf import settings
from django.utils import timezone

from devices import health
from devices.database import DATABASE_DOWN, in_thread
from devices.nodes import lights, logins, reports
from devices.nodes.frames import Frame
from devices.nodes.gateway import steps
from devices.nodes.gateway.broker_link import BrokerLink
from devices.nodes.gateway.inbox import Inbox
from devices.nodes.gateway.steps import BATCH, BEAT_S
from devices.nodes.protocol import topic_of
from devices.nodes.serial_port import SerialPort
from devices.strays import count_strays

logger = logging.getLogger(__name__)

# The longest that a heartbeat waits for others, and the least time between two batches.
BATCH_WAIT_S = 0.5
PAUSE_S = 0.1
# A round of lights for ten changes costs little more than a round for one.
LIGHTS_PAUSE_S = 0.15
REVIEW_S = 30
RESEND_S = 5
NEVER = datetime.max.replace(tzinfo=UTC)


class Gateway:
    """Keeps nothing that matters: after a restart, or beside a second gateway, it does the same."""

    def __init__(self, mqtt_url: str, ports: Sequence[SerialPort] = ()) -> None:
        self.inbox = Inbox()
        self.broker = BrokerLink(mqtt_url, self.inbox, self._resend_all)
        self.ports = {port.path: port for port in ports}
        self._beaten_at = self._swept_at = float("-inf")
        self._sweep_at = NEVER
        self._beaten_for: datetime | None = None
        self._sensor_fingerprint: dict[str, int] | None = None
        self._lights_due = asyncio.Event()
        self._changed_spaces: set[int] = set()
        self._asking: set[str] = set()
        self._everyone = False
        self._versions: dict[str, int] = {}

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.broker.run())
            for port in self.ports.values():
                tasks.create_task(port.run(partial(self._take_frame, port), self._resend_all))
            for step in (
                self._apply_messages,
                self._send_lights,
                self._listen_for_changes,
                self._resend_missed_lights,
                self._review,
            ):
                tasks.create_task(_repeat(step))

    def _take_frame(self, port: SerialPort, frame: Frame | None) -> None:
        if frame is None:
            self.inbox.put_stray(port.path, "A frame was damaged or too long.")
        elif frame.kind != "lights":  # A bus echoes our own commands.
            topic = topic_of(frame.node, frame.kind)
            self.inbox.put(reports.Message(frame.node, topic, frame.payload, timezone.now(), port.path))

    async def _apply_messages(self) -> None:
        """Pulse, messages, deadlines, in that order: no deadline may pass while its answer waits in the inbox."""
        await self._beat()
        taken = self.inbox.take()
        taken_at = timezone.now()
        try:
            while taken:
                asking = await in_thread(steps.apply, taken[:BATCH], timezone.now())
                del taken[:BATCH]
                self._ask_for_lights(nodes=asking)
                await self._beat()
        finally:
            self.inbox.put_back(taken)
        if strays := self.inbox.take_strays():
            await in_thread(count_strays, strays, timezone.now())
        if taken_at >= self._sweep_at or time.monotonic() - self._swept_at >= BATCH_WAIT_S:
            await self._sweep(taken_at)
        await asyncio.sleep(PAUSE_S)
        with suppress(TimeoutError):
            async with asyncio.timeout(
                min(BATCH_WAIT_S - PAUSE_S, (self._sweep_at - timezone.now()).total_seconds())
            ):
                await self.inbox.urgent.wait()

    async def _sweep(self, until: datetime) -> None:
        """A driver may be waiting for a space that is emptying, so the next sweep is when one has."""
        started = time.monotonic()
        broker_up = self._beaten_for is not None and self._beaten_for == self.broker.connected_at
        if not broker_up and (unswept_s := started - self._swept_at) > BEAT_S + BATCH_WAIT_S:
            await in_thread(steps.resume_without_broker, unswept_s, timezone.now())
        emptied_at = await in_thread(steps.sweep, until, timezone.now(), broker_up=broker_up)
        self._swept_at = started
        self._sweep_at = emptied_at or NEVER

    async def _beat(self) -> None:
        connected_at = self.broker.connected_at
        started = time.monotonic()
        fresh = connected_at != self._beaten_for
        if connected_at and (fresh or started - self._beaten_at >= BEAT_S - BATCH_WAIT_S):
            await self._follow_sensors()
            await in_thread(steps.beat, timezone.now(), reconnected=fresh)
            self._beaten_at = started
            self._beaten_for = connected_at

    async def _follow_sensors(self) -> None:
        if (roll := await in_thread(steps.sensor_fingerprint)) != self._sensor_fingerprint:
            self.broker.follow(await in_thread(steps.sensor_topics))
            self._sensor_fingerprint = roll

    def _resend_all(self) -> None:
        self._versions.clear()
        self.inbox.urgent.set()
        self._ask_for_lights(everyone=True)

    def _ask_for_lights(
        self, spaces: Iterable[int] = (), nodes: Iterable[str] = (), everyone: bool = False
    ) -> None:
        self._changed_spaces.update(spaces)
        self._asking.update(nodes)
        self._everyone |= everyone
        self._lights_due.set()

    async def _send_lights(self) -> None:
        """Spaces that changed go first, and never wait behind more than one batch of routine answers."""
        await self._lights_due.wait()
        self._lights_due.clear()
        everyone = self._everyone
        self._everyone = False
        spaces = self._changed_spaces
        self._changed_spaces = set()
        answers = {self._asking.pop() for _ in range(min(BATCH, len(self._asking)))}
        try:
            if everyone:
                self._asking |= await in_thread(lambda: set(lights.nodes().values_list("name", flat=True)))
            commands = []
            if spaces or answers:
                commands = await in_thread(lambda: lights.commands_for(answers, timezone.now(), spaces))
        except DATABASE_DOWN:
            self._ask_for_lights(spaces, answers, everyone)
            raise
        for command in commands:
            self._deliver(command, asked=command.node in answers)
        if self._asking:
            self._lights_due.set()
        else:
            await asyncio.sleep(LIGHTS_PAUSE_S)

    def _deliver(self, command: lights.Command, *, asked: bool) -> None:
        last = self._versions.get(command.node)
        if command.version == last and not asked:
            return
        self._versions[command.node] = command.version
        if port := self.ports.get(command.link):
            port.send(Frame(command.node, "lights", command.payload))
        else:
            changed = not asked or last not in (None, command.version)
            self.broker.send_lights(command.node, command.payload, first=changed)

    async def _listen_for_changes(self) -> None:
        client = redis.asyncio.Redis.from_url(settings.REDIS_URL, socket_connect_timeout=5, retry=None)
        async with client, client.pubsub() as listener:
            await listener.subscribe(lights.CHANNEL)
            while True:
                news = await listener.get_message(timeout=REVIEW_S)
                if news is None:
                    await listener.ping()
                elif news["type"] == "message":
                    self._ask_for_lights(spaces=json.loads(news["data"]))
                elif news["type"] == "subscribe":
                    # Whatever changed while we were not listening.
                    self._ask_for_lights(everyone=True)

    async def _resend_missed_lights(self) -> None:
        """A command that was lost need not wait for its node's next heartbeat."""
        await asyncio.sleep(RESEND_S)
        self._ask_for_lights(nodes=await in_thread(lights.nodes_behind))

    async def _review(self) -> None:
        await asyncio.sleep(REVIEW_S)
        await in_thread(health.report_incidents, timezone.now())
        if self.broker.connected_at:
            await in_thread(logins.remove_revoked_logins)


async def _repeat(step: Callable[[], Awaitable[None]]) -> None:
    failed_at = float("-inf")
    while True:
        try:
            await step()
            continue
        except (*DATABASE_DOWN, redis.RedisError, OSError) as error:
            if time.monotonic() - failed_at > 60:
                logger.warning(
                    "Waiting for %s: %s",
                    "Redis" if not isinstance(error, DATABASE_DOWN) else "PostgreSQL",
                    error,
                )
        except Exception:
            logger.exception("The gateway failed at a step, and goes on")
        failed_at = time.monotonic()
        await asyncio.sleep(1)
