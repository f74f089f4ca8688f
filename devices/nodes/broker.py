"""The embedded broker: amqtt, with accounts from the database. It only ever listens on loopback.

amqtt's plug-ins are asked too late and too seldom: a session is taken over before its password is checked, and
wills and retained messages pass unchecked. So the checks replace methods of the pinned version instead.
This is the only module that does, and test_internals.py fails if one of them changes.
"""

import asyncio
import hmac
import logging
import secrets
from collections.abc import Collection
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from amqtt.adapters import ReaderAdapter, WriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import Action
from amqtt.errors import AMQTTError
from amqtt.mqtt.connack import NOT_AUTHORIZED, SERVER_UNAVAILABLE, ConnackPacket
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.session import Session

from devices.database import DATABASE_DOWN, in_thread
from devices.models import Device
from devices.nodes import logins

RECHECK_S = 2


class Login(NamedTuple):
    writer: WriterAdapter
    digest: str = ""
    rights: logins.Rights | None = None
    """None for the server, which may do anything."""


class NoAckTimeoutHandler(BrokerProtocolHandler):
    async def mqtt_publish(self, *args: Any, **options: Any) -> Any:
        # amqtt stops waiting for an acknowledgement after 5 s. The message is on its way all the same.
        with suppress(TimeoutError):
            return await super().mqtt_publish(*args, **options)

    async def handle_puback(self, puback: Any) -> None:
        if puback.packet_id in self._puback_waiters:
            await super().handle_puback(puback)


logging.getLogger("amqtt.mqtt.protocol.handler").addFilter(
    lambda record: not str(record.msg).startswith("Timeout waiting for PUBACK")
)


class EmbeddedBroker(Broker):
    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{parts.port}"}}
        super().__init__({"listeners": listeners, "plugins": {}})
        self._server_account = (unquote(parts.username or ""), unquote(parts.password or "").encode())
        self._logins: dict[str, Login] = {}

    async def serve(self) -> None:
        await self.start()
        try:
            while True:
                await asyncio.sleep(RECHECK_S)
                with suppress(*DATABASE_DOWN):
                    await self._end_outdated_sessions()
        finally:
            for login in list(self._logins.values()):
                await login.writer.close()
            await self.shutdown()

    async def _end_outdated_sessions(self) -> None:
        devices = [login for login in self._logins.values() if login.rights]
        if devices:
            valid = await in_thread(_valid_digests, [login.digest for login in devices])
            for login in devices:
                if login.digest not in valid:
                    await login.writer.close()

    async def _client_connected(
        self, listener_name: str, reader: ReaderAdapter, writer: WriterAdapter
    ) -> None:
        try:
            with suppress(ConnectionError, asyncio.IncompleteReadError):
                await super()._client_connected(listener_name, reader, writer)
        finally:
            self._logins = {key: login for key, login in self._logins.items() if login.writer is not writer}
            with suppress(OSError):
                await writer.close()

    async def _initialize_client_session(
        self, reader: ReaderAdapter, writer: WriterAdapter, *_: object
    ) -> tuple[BrokerProtocolHandler, Session]:
        handler, session = await NoAckTimeoutHandler.init_from_connect(reader, writer, self.plugins_manager)
        try:
            login = await self._log_in(session, writer)
            code = NOT_AUTHORIZED
        except DATABASE_DOWN:
            login = None
            code = SERVER_UNAVAILABLE
        if login is None:
            await ConnackPacket.build(0, code).to_stream(writer)
            raise AMQTTError(f"{session.username!r:.70} was refused")
        # Sessions are kept apart by account and connection, and none outlives its connection.
        stem = f"{session.username}/{session.client_id}/"
        for key, older in list(self._logins.items()):
            if key.startswith(stem) and key in self._sessions:
                self._sessions[key][0].will_flag = False
                await older.writer.close()
        session.client_id = stem + secrets.token_hex(4)
        session.clean_session = True
        session.parent = 0
        self._logins[session.client_id] = login
        session.will_flag = session.will_flag and self._may(session, session.will_topic, Action.PUBLISH)
        return handler, session

    async def _log_in(self, session: Session, writer: WriterAdapter) -> Login | None:
        username = session.username or ""
        password = session.password or ""
        if username == self._server_account[0]:
            return Login(writer) if hmac.compare_digest(password.encode(), self._server_account[1]) else None
        if username.startswith(logins.PREFIX) and username.isprintable():
            return await in_thread(_device_login, username.removeprefix(logins.PREFIX), password, writer)
        return None

    async def _authenticate(self, session: Session, _: object) -> bool:
        return session.client_id in self._logins

    async def _topic_filtering(self, session: Session, topic: str, action: Action) -> bool:
        # It never yields, so nobody can subscribe in the middle of a broadcast, which would lose the message.
        return self._may(session, topic, action)

    def _may(self, session: Session, topic: str | None, action: Action) -> bool:
        login = self._logins.get(session.client_id or "")
        if login is None or login.rights is None:
            return login is not None
        return topic in (login.rights.publish if action == Action.PUBLISH else login.rights.subscribe)

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        if any(subscriber is session for subscriber, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


def _device_login(name: str, password: str, writer: WriterAdapter) -> Login | None:
    device = Device.objects.filter(name=name, kind__in=Device.ON_BROKER).first()
    if device is None or not device.accepts(password):
        return None
    topics = device.channels.values_list("topic", flat=True)
    return Login(writer, device.password_digest, logins.rights_of(device, topics))


def _valid_digests(digests: Collection[str]) -> set[str]:
    return set(Device.objects.filter(password_digest__in=digests).values_list("password_digest", flat=True))
