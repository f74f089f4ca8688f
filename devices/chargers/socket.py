"""A charger's WebSocket. Its calls are answered in order, and ours are made one at a time beside them."""

import asyncio
import logging
import uuid
from contextlib import suppress
from typing import Any

from ocpp.messages import Call, CallError, CallResult

from core.api.consumers import FRAMES_PER_S, Socket
from devices.chargers import conversation, frames, presence
from devices.chargers.calls import FAILED, UNANSWERED, UNSUPPORTED, Answer, Dialect, Errand
from devices.chargers.frames import BadFrame
from devices.chargers.roster import in_database, is_busy, roster
from devices.chargers.visits import Link, Superseded
from devices.database import AWAY

logger = logging.getLogger(__name__)

ANSWER_S = 20
# A charger that has restarted sends its boot first, and may be asked nothing before. One that has not may say nothing.
BOOT_WITHIN_S = 5
RETRY_S = 2
# A long frame counts as one for each of these.
FRAME_UNIT = 4096
CLOSED, PROTOCOL_ERROR, TOO_LONG, RESTARTING = 1000, 1002, 1009, 1012


class ChargerSocket(Socket):
    link: Link
    dialect: Dialect
    holds: object = None
    _awaited: tuple[Call, "asyncio.Future[Answer | None]"] | None = None

    async def connect(self) -> None:
        if is_busy():
            return await self._deny(503, "Too many chargers are connecting. Try again shortly.")
        try:
            await self._admit()
        except presence.Unwelcome as refusal:
            await self._deny(refusal.status, refusal.reason)
        except (*AWAY, Superseded):
            await self._deny(503, "Try again shortly.")

    async def _admit(self) -> None:
        authorization = dict(self.scope["headers"]).get(b"authorization", b"").decode("latin-1")
        name = self.scope["url_route"]["kwargs"]["name"]
        device = await in_database(presence.authenticate, name, authorization)
        protocol = next((each for each in self.scope["subprotocols"] if each in conversation.DIALECTS), None)
        if protocol is None:
            await in_database(presence.turn_away, device, "It offered neither ocpp1.6 nor ocpp2.0.1.")
            await self.start()
            return self.end(PROTOCOL_ERROR)
        self.dialect = conversation.DIALECTS[protocol]
        self.link = await in_database(presence.connect, device, self.dialect.VERSION, roster().id)
        self.stirred, self._spoken = asyncio.Event(), asyncio.Event()
        roster().add(self)
        await self.start(protocol)
        self.tasks.append(asyncio.create_task(self._run_errands()))

    async def _deny(self, status: int, reason: str) -> None:
        headers = [(b"www-authenticate", b'Basic realm="OCPP"')] if status == 401 else []
        start: Any = {"type": "websocket.http.response.start", "status": status, "headers": headers}
        body: Any = {"type": "websocket.http.response.body", "body": reason.encode()}
        await self.base_send(start)
        await self.base_send(body)

    async def disconnect(self, code: int) -> None:
        if self in roster().sockets:
            self.leave()
            with suppress(*AWAY, Superseded):
                if code == TOO_LONG:
                    await in_database(conversation.refuse, self.link, BadFrame("", "A frame was too long."))
                await in_database(presence.disconnect, self.link, our_doing=code == RESTARTING)

    def leave(self) -> None:
        roster().sockets.discard(self)
        for task in self.tasks:
            task.cancel()

    def step_down(self) -> None:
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
            with suppress(*AWAY, Superseded):
                await in_database(conversation.refuse, self.link, fault)
            if reply := fault.reply(self.dialect.VERSION):
                self.post(reply)

    async def _answer(self, call: Call) -> None:
        try:
            payload, stirred = await in_database(conversation.answer, self.link, self.dialect, call)
        except Superseded:
            return self.step_down()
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
        if stirred:
            self.stirred.set()

    def _take_answer(self, message: CallResult | CallError) -> None:
        if self._awaited is None or self._awaited[0].unique_id != message.unique_id:
            return
        if isinstance(message, CallError):
            unsupported = message.error_code in ("NotImplemented", "NotSupported")
            return self._resolve(Answer(UNSUPPORTED if unsupported else FAILED, {}))
        message.action = self._awaited[0].action
        try:
            frames.check(message, self.dialect.VERSION)
        except BadFrame as fault:
            self._resolve(Answer(FAILED, {}))
            raise BadFrame(fault.code, f"The answer to {fault.description}", None) from None
        self._resolve(Answer(message.payload.get("status", "answered"), message.payload))

    def _resolve(self, answer: Answer | None) -> None:
        if self._awaited and not self._awaited[1].done():
            self._awaited[1].set_result(answer)

    async def _run_errands(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(BOOT_WITHIN_S):
                await self._spoken.wait()
        done: tuple[Errand, Answer] | None = None
        while True:
            self.stirred.clear()
            try:
                errand = await in_database(conversation.advance, self.link, self.dialect, done)
            except Superseded:
                return self.step_down()
            except Exception as error:
                _log(error, "choose a call")
                done = done if isinstance(error, AWAY) else None
                await asyncio.sleep(RETRY_S)
                continue
            answer = await self._call(errand) if errand else None
            done = (errand, answer) if errand and answer else None
            if errand is None:
                await self.stirred.wait()

    async def _call(self, errand: Errand) -> Answer | None:
        call = Call(str(uuid.uuid4()), *errand.message)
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
    if isinstance(error, AWAY):
        logger.warning("Could not %s for a charger without the database: %s", work, error)
    else:
        logger.exception("Could not %s for a charger", work)
