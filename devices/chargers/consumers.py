"""A charger's WebSocket. Its calls are answered in order, and ours are made one at a time beside them."""

import asyncio
import logging
import random
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from channels.exceptions import StopConsumer
from ocpp.messages import Call, CallError, CallResult

from core.api.consumers import FRAMES_PER_S, BoundedConsumer
from devices.chargers import connections, dispatch, frames
from devices.chargers.calls import (
    ACCEPTED,
    DECIDING,
    FAILED,
    UNANSWERED,
    UNSUPPORTED,
    Answer,
    OcppVersion,
    OutgoingCall,
)
from devices.chargers.context import ConnectionKey, Superseded
from devices.chargers.fields import Fields
from devices.chargers.frames import BadFrame
from devices.chargers.handshake import (
    Handshake,
    HandshakeRefused,
    authenticate,
    record_misdial,
    record_wrong_protocol,
)
from devices.chargers.polling import in_database, is_busy, poller
from devices.chargers.traces import Code
from devices.database import DATABASE_DOWN
from devices.sources import printable

logger = logging.getLogger(__name__)

ANSWER_S = 20
# A charger that has restarted sends its boot first, and may be asked nothing before. One that has not may say nothing.
BOOT_WITHIN_S = 5
RETRY_S = 2
# A long frame counts as one for each of these.
FRAME_UNIT = 4096
CLOSED = 1000
PROTOCOL_ERROR = 1002
TOO_LONG = 1009
TURN_WITHIN_S = 25
MAX_QUEUING = 2000
_queuing: set[object] = set()
MAX_TURNED_AWAY = 20_000
# Chargers that got a 503. The database had no time for a trace then, so it is written when they get in.
_turned_away: set[int] = set()


def handshake_of(scope: Mapping[str, Any]) -> Handshake:
    headers = {name.lower(): value.decode("latin-1") for name, value in scope["headers"]}
    address = scope["client"][0] if scope.get("client") else ""
    return Handshake(
        scope["path"], headers.get(b"authorization", ""), address, headers.get(b"x-forwarded-for", "")
    )


async def note_wrong_address(scope: Mapping[str, Any]) -> None:
    """For a socket on a path that nothing serves, in case it is a charger's."""
    handshake = handshake_of(scope)
    speaks_ocpp = any(each.lower().startswith("ocpp") for each in scope.get("subprotocols", ()))
    if (speaks_ocpp or handshake.credentials[0]) and not is_busy():
        with suppress(*DATABASE_DOWN):
            await in_database(record_misdial, handshake, Code.WRONG_ADDRESS)


class ChargerConsumer(BoundedConsumer):
    link: ConnectionKey
    ocpp: OcppVersion
    holds: object = None
    _forgotten_id = ""
    _awaited: tuple[Call, "asyncio.Future[Answer | None]"] | None = None

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        self._next_event = receive
        await super().__call__(scope, receive, send)

    async def _wait_for_turn(self) -> bool:
        """A charger that is turned away pauses for longer each time, so after a restart it pays to keep it waiting."""
        give_up_at = time.monotonic() + (TURN_WITHIN_S if len(_queuing) < MAX_QUEUING else 0)
        _queuing.add(self)
        try:
            while is_busy() and time.monotonic() < give_up_at:
                with suppress(TimeoutError):
                    # In random order, or the first in line would always be one that is about to give up.
                    async with asyncio.timeout(random.uniform(0.5, 1.5)):
                        await self._next_event()
                    # Before the handshake is answered, the only event is that it has hung up.
                    raise StopConsumer
        finally:
            _queuing.remove(self)
        return not is_busy()

    async def connect(self) -> None:
        handshake = handshake_of(self.scope)
        if not await self._wait_for_turn():
            return await self._deny_for_now(handshake)
        try:
            await self._admit(handshake)
        except HandshakeRefused as refusal:
            await self._deny(refusal.status, refusal.reason)
        except (*DATABASE_DOWN, Superseded):
            await self._deny_for_now(handshake)

    async def _deny_for_now(self, handshake: Handshake) -> None:
        if len(_turned_away) >= MAX_TURNED_AWAY:
            _turned_away.pop()
        _turned_away.add(hash(handshake.identity))
        await self._deny(503, "The server is busy. Try again shortly.")

    async def _admit(self, handshake: Handshake) -> None:
        device = await in_database(authenticate, handshake)
        offered = [each for each in self.scope["subprotocols"] if each]
        protocol = next((each for each in offered if each.lower() in dispatch.SUBPROTOCOLS), None)
        if offered and protocol is None:
            await in_database(record_wrong_protocol, device, offered)
            await self.start()
            return self.end(PROTOCOL_ERROR)
        self.ocpp = dispatch.SUBPROTOCOLS[(protocol or "ocpp1.6").lower()]
        self.link = await in_database(
            connections.connect,
            device,
            self.ocpp.VERSION,
            poller().id,
            note="" if protocol else "It named no version of OCPP, so 1.6 is spoken.",
            was_busy=hash(device.name) in _turned_away,
        )
        _turned_away.discard(hash(device.name))
        self.calls_due = asyncio.Event()
        self._spoken = asyncio.Event()
        poller().add(self)
        await self.start(protocol)
        self.tasks.append(asyncio.create_task(self._make_calls()))

    async def _deny(self, status: int, reason: str) -> None:
        headers = [(b"www-authenticate", b'Basic realm="OCPP"')] if status == 401 else []
        start: Any = {"type": "websocket.http.response.start", "status": status, "headers": headers}
        body: Any = {"type": "websocket.http.response.body", "body": reason.encode()}
        await self.base_send(start)
        await self.base_send(body)

    async def disconnect(self, code: int) -> None:
        if self in poller().sockets:
            self.leave()
            if code == TOO_LONG:
                await self._trace(Code.TOO_LONG, "A frame was too long.")
            with suppress(*DATABASE_DOWN, Superseded):
                await in_database(connections.disconnect, self.link, code)

    async def _trace(self, code: Code, reason: str, action: str = "") -> None:
        with suppress(*DATABASE_DOWN, Superseded):
            await in_database(dispatch.refuse, self.link, code, reason, action)

    def leave(self) -> None:
        poller().sockets.discard(self)
        for task in self.tasks:
            task.cancel()

    def close_superseded(self) -> None:
        self.end(CLOSED)

    async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None) -> None:
        raw = text_data or bytes_data or ""
        if self.closing:
            return
        # Slowed and not cut off, since a charger that was offline rightly sends all that it has kept.
        if not self.within_rate(1 + len(raw) // FRAME_UNIT):
            await asyncio.sleep(-self.allowance / FRAMES_PER_S)
        try:
            frame = frames.read(raw)
        except BadFrame as fault:
            return await self._refuse(fault)
        if isinstance(frame.message, Call):
            await self._answer(frame.message, frame.repaired)
        elif self._awaited and self._awaited[0].unique_id == frame.message.unique_id:
            self._resolve(self._read_answer(frame.message))
        elif frame.message.unique_id != self._forgotten_id:
            await self._trace(Code.UNANSWERED, f"An answer came after {ANSWER_S} s, or to no call of ours.")

    async def _refuse(self, fault: BadFrame, action: str = "") -> None:
        await self._trace(Code.UNUSABLE, fault.description, action)
        if reply := fault.reply(self.ocpp.VERSION):
            self.post(reply)

    async def _answer(self, call: Call, repaired: bool) -> None:
        action = dispatch.action_of(self.ocpp, call)
        try:
            payload, calls_due = await in_database(
                dispatch.answer, self.link, self.ocpp, call, repaired=repaired
            )
        except Superseded:
            return self.close_superseded()
        except BadFrame as fault:
            fault.unique_id = call.unique_id
            return await self._refuse(fault, action)
        except Exception as error:
            _log(error, f"answer {action}")
            self.post(CallError(call.unique_id, "InternalError", "Try again shortly.", {}).to_json())
            if not isinstance(error, DATABASE_DOWN):
                await self._trace(Code.SERVER_ERROR, "EVPark could not take the message.", action)
            return None
        self.post(call.create_call_result(payload).to_json())
        self._spoken.set()
        if action == "BootNotification" and self._awaited:
            self._forget_call(self._awaited[0])
        if calls_due:
            self.calls_due.set()

    def _forget_call(self, call: Call) -> None:
        """A charger that boots has forgotten whatever it was asked before, unless the boot is what we asked for."""
        self._forgotten_id = call.unique_id
        if call.action == "Reset" or call.payload.get("requestedMessage") == "BootNotification":
            self._resolve(Answer(ACCEPTED))
        else:
            self._resolve(None)

    def _read_answer(self, message: CallResult | CallError) -> Answer:
        if isinstance(message, CallError):
            return Answer(UNSUPPORTED if DECIDING.get(message.error_code.lower()) == UNSUPPORTED else FAILED)
        fields = Fields(message.payload)
        status = printable(self.ocpp.status_of(fields), 40) or "answered"
        return Answer(DECIDING.get(status.lower(), status), fields)

    def _resolve(self, answer: Answer | None) -> None:
        if self._awaited and not self._awaited[1].done():
            self._awaited[1].set_result(answer)

    async def _make_calls(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(BOOT_WITHIN_S):
                await self._spoken.wait()
        done: tuple[OutgoingCall, Answer] | None = None
        while True:
            self.calls_due.clear()
            try:
                outgoing = await in_database(dispatch.advance, self.link, self.ocpp, done)
            except Superseded:
                return self.close_superseded()
            except Exception as error:
                _log(error, "choose a call")
                done = done if isinstance(error, DATABASE_DOWN) else None
                await asyncio.sleep(RETRY_S)
                continue
            answer = await self._call(outgoing) if outgoing else None
            done = (outgoing, answer) if outgoing and answer else None
            if outgoing is None:
                await self.calls_due.wait()

    async def _call(self, outgoing: OutgoingCall) -> Answer | None:
        call = Call(str(uuid.uuid4()), *outgoing.message)
        self._awaited = call, asyncio.get_running_loop().create_future()
        self.post(call.to_json())
        try:
            async with asyncio.timeout(ANSWER_S):
                return await self._awaited[1]
        except TimeoutError:
            return Answer(UNANSWERED)
        finally:
            self._awaited = None


def _log(error: Exception, work: str) -> None:
    if isinstance(error, DATABASE_DOWN):
        logger.warning("Could not %s for a charger without the database: %s", work, error)
    else:
        logger.exception("Could not %s for a charger", work)
