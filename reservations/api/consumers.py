"""The driver's socket: whole requests out, positions in."""

import asyncio
from contextlib import suppress
from typing import Any, NamedTuple

from channels.layers import get_channel_layer
from django.db import InterfaceError, OperationalError
from django.dispatch import receiver
from django.utils import timezone
from redis import RedisError

from accounts.api.handshake import Credential, identify, still_valid
from accounts.signals import access_revoked
from core.api.consumers import SIGNED_OUT, TOO_FAST, TRY_LATER, BoundedConsumer, in_database
from core.api.errors import ApiError
from core.api.fields import Id, read
from core.pubsub import publish
from reservations import actions
from reservations.actions.driving import approach_changed
from reservations.api.reconciling import connections, current_versions
from reservations.api.relay import relay
from reservations.api.requests import note_signs_of_life, payloads_of
from reservations.api.serializers.inputs import Position
from reservations.models.request import LIVE_STATES
from reservations.payloads import Payload, driver_group
from stations.geo import Point

MAX_SOCKETS_PER_ACCOUNT = 100
SUBSCRIBE_WITHIN_S = 2
RESUBSCRIBE_AFTER_S = 2


class PositionFrame(Position):
    request = Id(required=False)

    def validate(self, attrs: dict[str, Any]) -> Any:
        return attrs


class Shown(NamedTuple):
    """What a position needs from the payload last sent."""

    parked: bool
    station: Point | None
    near: bool
    radius_m: float

    @classmethod
    def of(cls, payload: Payload) -> "Shown":
        hold = payload["reservation"] if payload["state"] == "reserved" else None
        station = Point(hold["station"]["lat"], hold["station"]["lon"]) if hold else None
        radius_m = payload["region"]["approach_radius_m"]
        return cls(payload["state"] == "parked", station, bool(hold and hold["near"]), radius_m)

    def crossed_by(self, position: Point) -> bool:
        return bool(self.station and approach_changed(self.near, self.station, position, self.radius_m))


def first_reading(driver_id: int) -> tuple[dict[int, int], list[Payload]]:
    """Every live request or, with none, the one that has just ended; and the versions of those passed over."""
    versions = current_versions([driver_id], ())[driver_id]
    payloads = payloads_of(list(versions))
    note_signs_of_life(payloads)
    live = [payload for payload in payloads if payload["state"] in LIVE_STATES]
    shown = live or sorted(payloads, key=lambda payload: payload["ended_at"])[-1:]
    return {payload["id"]: payload["version"] for payload in payloads if payload not in shown}, shown


class DriverConsumer(BoundedConsumer):
    credential: Credential
    driver_id = 0
    greeted = False
    judging: asyncio.Task[None] | None = None

    async def connect(self) -> None:
        try:
            credential = await in_database(identify, self.scope)
        except (OperationalError, InterfaceError) as error:
            await self.start()
            return self.end(TRY_LATER, error)
        if credential is None:
            return await self.close(SIGNED_OUT)
        await self.start()
        if len(connections().sockets.get(credential.user_id, ())) >= MAX_SOCKETS_PER_ACCOUNT:
            message = f"An account may have at most {MAX_SOCKETS_PER_ACCOUNT} sockets open."
            return self.end(TOO_FAST, ApiError(429, "too_many_sockets", message))
        self.credential = credential
        self.driver_id = credential.user_id
        self.versions: dict[int, int] = {}
        self.live: dict[int, Shown] = {}
        self.unjudged: dict[int, Point] = {}
        connections().add(self)
        await self._greet()

    async def _greet(self) -> None:
        """Subscribe, then read, so that no change falls between the two."""
        tried = asyncio.Event()
        self.tasks.append(asyncio.create_task(self._listen(tried)))
        with suppress(TimeoutError):
            async with asyncio.timeout(SUBSCRIBE_WITHIN_S):
                await tried.wait()
        try:
            passed_over, payloads = await in_database(first_reading, self.driver_id)
        except (OperationalError, InterfaceError) as error:
            return self.end(TRY_LATER, error)
        self.versions = passed_over | self.versions
        for payload in payloads:
            self.show(payload)
        self.greeted = True

    def leave(self) -> None:
        if self.driver_id:
            connections().remove(self)

    async def _listen(self, tried: asyncio.Event) -> None:
        layer: Any = get_channel_layer()
        group = driver_group(self.driver_id)
        channel = None
        subscribed = False
        try:
            while not subscribed:
                with suppress(RedisError, OSError):
                    # Is Redis there? The layer never frees a channel that it failed to subscribe.
                    await layer.group_send("nobody", {})
                    channel = channel or await layer.new_channel()
                    await layer.group_add(group, channel)
                    subscribed = True
                tried.set()
                if not subscribed:
                    await asyncio.sleep(RESUBSCRIBE_AFTER_S)
            while True:
                await self._hear(await layer.receive(channel))
        finally:
            with suppress(RedisError, OSError):
                await layer.group_discard(group, channel)

    async def _hear(self, message: dict[str, Any]) -> None:
        if message["type"] == "request.changed":
            return self.show(message["request"])
        if message["type"] == "booking":
            return self.post(message)
        if message["type"] == "station_has_room":
            return self.post({"type": "station_has_room", "station": message["station"]})
        with suppress(OperationalError, InterfaceError):  # The next reconciliation asks again.
            if not await in_database(still_valid, [self.credential]):
                self.sign_out()

    def show(self, payload: Payload) -> None:
        pk = payload["id"]
        if payload["version"] <= self.versions.get(pk, 0):
            return
        self.versions[pk] = payload["version"]
        if payload["state"] in LIVE_STATES:
            self.live[pk] = Shown.of(payload)
        elif self.live.pop(pk, None):
            relay().forget(pk)
        self.post({"type": "request", "request": payload})

    def live_request_ids(self) -> list[int]:
        return list(self.live)

    def behind(self, versions: dict[int, int]) -> list[int]:
        return [pk for pk, version in versions.items() if version > self.versions.get(pk, 0)]

    def sign_out(self) -> None:
        self.end(SIGNED_OUT, ApiError(401, "not_authenticated", "This token or session has ended."))

    async def take(self, kind: Any, frame: dict[str, Any]) -> None:
        if kind == "position":
            given = frame if self._plainly_valid(frame) else read(PositionFrame, frame)
            return self._move(self._meant(given.get("request")), Point(given["lat"], given["lon"]))
        if kind == "ping":
            for pk in list(self.live):
                relay().note_sign_of_life(pk, timezone.now())
            await relay().flush()
        await super().take(kind, frame)

    def _plainly_valid(self, frame: dict[str, Any]) -> bool:
        """Nearly every position is, and need not pay for the serializer."""
        lat = frame.get("lat")
        lon = frame.get("lon")
        named = frame.get("request")
        known = len(frame) == 2 + (type(named) is int and named in self.live)
        return known and type(lat) is float and type(lon) is float and abs(lat) <= 90 and abs(lon) <= 180

    def _meant(self, named: int | None) -> int:
        """A phone is in one car: unless it names a request, the newest that is still on the road."""
        if named is None and self.live:
            return max(self.live, key=lambda pk: (not self.live[pk].parked, pk))
        if named is None or named not in self.live:
            raise ApiError(409, "no_live_request", "You have no live request that this position is for.")
        return named

    def _move(self, pk: int, position: Point) -> None:
        """Never waits for the database. Positions that queued behind it would pass for fresh when they were old."""
        relay().put(pk, position, timezone.now())
        busy = self.judging and not self.judging.done()
        if busy or self.live[pk].crossed_by(position):
            self.unjudged[pk] = position
            if not busy:
                self.judging = asyncio.create_task(self._judge())

    async def _judge(self) -> None:
        while self.unjudged:
            pk, position = self.unjudged.popitem()
            if (shown := self.live.get(pk)) and shown.crossed_by(position):
                try:
                    await self._cross(pk, position, shown)
                except Exception as error:
                    self.report(error)

    async def _cross(self, pk: int, position: Point, shown: Shown) -> None:
        await relay().flush()  # The space's sensor may be the next to speak.
        if not await in_database(actions.record_approach, pk, position, now=timezone.now()):
            self.show((await in_database(payloads_of, [pk]))[0])
        elif self.live.get(pk) is shown:
            # The next position is judged against the new light, even if it comes before the message does.
            self.live[pk] = shown._replace(near=not shown.near)


@receiver(access_revoked)
def recheck_sockets(user_id: int, **_: Any) -> None:
    publish([(driver_group(user_id), {"type": "access.revoked"})])
