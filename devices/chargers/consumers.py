"""A charger's WebSocket. Its calls are answered in order, and ours are made one at a time beside them."""

import asyncio
import logging
import uuid
from contextlib import suppress
from typing import Any

from ocpp.messages import Call, CallError, CallResult

from core.api.consumers import FRAMES_PER_S, BoundedConsumer
from devices.chargers import connections, dispatch, frames
from devices.chargers.calls import FAILED, UNANSWERED, UNSUPPORTED, Answer, OcppVersion, OutgoingCall
from devices.chargers.context import ConnectionKey, Superseded
from devices.chargers.frames import BadFrame
from devices.chargers.polling import in_database, is_busy, poller
from devices.database import DATABASE_DOWN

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
RESTARTING = 1012


class ChargerConsumer(BoundedConsumer):
    link: ConnectionKey
    ocpp: OcppVersion
    holds: object = None
    _awaited: tuple[Call, "asyncio.Future[Answer | None]"] | None = None

    async def connect(self) -> None:
        if is_busy():
            return await self._deny(503, "Too many chargers are connecting. Try again shortly.")
        try:
            await self._admit()
        except connections.HandshakeRefused as refusal:
            await self._deny(refusal.status, refusal.reason)
        except (*DATABASE_DOWN, Superseded):
            await self._deny(503, "Try again shortly.")

    async def _admit(self) -> None:
        authorization = dict(self.scope["headers"]).get(b"authorization", b"").decode("latin-1")
        name = self.scope["url_route"]["kwargs"]["name"]
        device = await in_database(connections.authenticate, name, authorization)
        protocol = next((each for each in self.scope["subprotocols"] if each in dispatch.SUBPROTOCOLS), None)
        if protocol is None:
            await in_database(connections.record_refusal, device, "It offered neither ocpp1.6 nor ocpp2.0.1.")
            await self.start()
            return self.end(PROTOCOL_ERROR)
        self.ocpp = dispatch.SUBPROTOCOLS[protocol]
        self.link = await in_database(connections.connect, device, self.ocpp.VERSION, poller().id)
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
            with suppress(*DATABASE_DOWN, Superseded):
                if code == TOO_LONG:
                    await in_database(dispatch.refuse, self.link, BadFrame("", "A frame was too long."))
                await in_database(connections.disconnect, self.link, our_doing=code == RESTARTING)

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
            message = frames.read(raw)
            if isinstance(message, Call):
                await self._answer(message)
            else:
                self._take_answer(message)
        except BadFrame as fault:
            with suppress(*DATABASE_DOWN, Superseded):
                await in_database(dispatch.refuse, self.link, fault)
            if reply := fault.reply(self.ocpp.VERSION):
                self.post(reply)

    async def _answer(self, call: Call) -> None:
        try:
            payload, calls_due = await in_database(dispatch.answer, self.link, self.ocpp, call)
        except Superseded:
            return self.close_superseded()
        except BadFrame:
            raise
        except Exception as error:
            _log(error, f"answer {call.action}")
            return self.post(CallError(call.unique_id, "InternalError", "Try again shortly.", {}).to_json())
        self.post(call.create_call_result(payload).to_json())
        self._spoken.set()
        if call.action == "BootNotification":
            # It has forgotten whatever it was asked before.
            self._resolve(None)
        if calls_due:
            self.calls_due.set()

    def _take_answer(self, message: CallResult | CallError) -> None:
        if self._awaited is None or self._awaited[0].unique_id != message.unique_id:
            return
        if isinstance(message, CallError):
            unsupported = message.error_code in ("NotImplemented", "NotSupported")
            return self._resolve(Answer(UNSUPPORTED if unsupported else FAILED, {}))
        message.action = self._awaited[0].action
        try:
            frames.check(message, self.ocpp.VERSION)
        except BadFrame as fault:
            self._resolve(Answer(FAILED, {}))
            raise BadFrame(fault.code, f"The answer to {fault.description}", None) from None
        self._resolve(Answer(message.payload.get("status", "answered"), message.payload))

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
            return Answer(UNANSWERED, {})
        finally:
            self._awaited = None


def _log(error: Exception, work: str) -> None:
    if isinstance(error, DATABASE_DOWN):
        logger.warning("Could not %s for a charger without the database: %s", work, error)
    else:
        logger.exception("Could not %s for a charger", work)
