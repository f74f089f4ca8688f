"""A charger without hardware, which speaks the real protocol. Hundreds can share one event loop. No Django."""

import asyncio
import base64
import random
import time
import uuid
from collections.abc import Callable, Coroutine, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any

from ocpp.messages import Call, CallError, CallResult, unpack
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException
from websockets.typing import Subprotocol

from devices.chargers.frames import Payload, write_time

KW = 22
METER_EVERY_S = 10
ANSWER_S = 60
FIRST_PAUSE_S = 5
LONGEST_PAUSE_S = 30


@dataclass
class Outlet:
    number: int
    plugged: bool = False
    reservation: int | None = None
    tag: str = ""
    """Who wishes to charge."""
    transaction: int | str | None = None
    wh: float = 0
    metered_at: float = 0
    reported: str = ""


class VirtualCharger:
    """A car plugs in as it arrives, and charges once the app or a card says so."""

    def __init__(self, config: Mapping[str, Any], url: str, version: str) -> None:
        """`config` is `Credentials.config()`, and `url` the platform's HTTP address."""
        self.name = config["charger"]
        self.version = version
        self.outlets = [Outlet(number) for number, _ in enumerate(config["spaces"], 1)]
        self.lights = ["off"] * len(self.outlets)
        self.connections = 0
        self.on_answer: Callable[[str, float], None] = lambda action, seconds: None
        secret = base64.b64encode(f"{self.name}:{config['password']}".encode()).decode()
        self._connect = partial(
            connect,
            f"{url.replace('http', 'ws', 1)}/ocpp/{self.name}",
            subprotocols=[Subprotocol(f"ocpp{version}")],
            additional_headers={"Authorization": f"Basic {secret}"},
            open_timeout=ANSWER_S,
            compression=None,
            proxy=None,
        )
        self._old = version == "1.6"
        self._interval_s = 0
        self._seq = 0
        self._changed = asyncio.Event()
        self._answers = asyncio.Queue[CallResult | CallError]()

    def set_occupied(self, channel: int, occupied: bool) -> None:
        outlet = self.outlets[channel]
        if outlet.plugged != occupied:
            outlet.plugged = occupied
            outlet.tag = outlet.tag if occupied else ""
            self._changed.set()

    def show_card(self, channel: int, number: str) -> None:
        self.outlets[channel].tag = number
        self._changed.set()

    async def run(self) -> None:
        pause_s = FIRST_PAUSE_S
        while True:
            with suppress(OSError, WebSocketException):
                async with self._connect() as self._socket:
                    pause_s = FIRST_PAUSE_S
                    self.connections = self.connections + 1
                    self._answers = asyncio.Queue()
                    await _first_of(self._receive_loop(self._socket), self._send_loop())
            await asyncio.sleep(random.uniform(1, pause_s))
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    async def _receive_loop(self, socket: ClientConnection) -> None:
        async for raw in socket:
            if isinstance(message := unpack(raw), Call):
                status = "Accepted" if self._handle_command(message.action, message.payload) else "Rejected"
                await socket.send(message.create_call_result({"status": status}).to_json())
                self._changed.set()
            else:
                self._answers.put_nowait(message)

    def _handle_command(self, action: str, call: Payload) -> bool:
        number = call.get("connectorId") or call.get("evseId") or call.get("evse", {}).get("id")
        for outlet in self.outlets:
            if action == "ReserveNow" and outlet.number == number:
                outlet.reservation = call.get("reservationId") or call["id"]
            elif action == "CancelReservation" and outlet.reservation == call["reservationId"]:
                outlet.reservation = None
            elif action.endswith("StartTransaction") and outlet.number == number and not outlet.transaction:
                outlet.tag = call.get("idTag") or call["idToken"]["idToken"]
            elif action.endswith("StopTransaction") and outlet.transaction == call["transactionId"]:
                outlet.tag = ""
            elif action == "TriggerMessage" and number in (outlet.number, None):
                outlet.reported = ""
            else:
                continue
            return True
        return False

    async def _send_loop(self) -> None:
        if not self._interval_s:
            old = {"chargePointVendor": "EVPark", "chargePointModel": "Simulated"}
            new = {"reason": "PowerUp", "chargingStation": {"vendorName": "EVPark", "model": "Simulated"}}
            self._interval_s = (await self._call("BootNotification", old if self._old else new))["interval"]
        # Chargers that start together should not beat together.
        beat_at = time.monotonic() + self._interval_s * random.random()
        while True:
            self._changed.clear()
            for outlet in self.outlets:
                await self._charge(outlet)
                await self._report(outlet)
            if time.monotonic() >= beat_at:
                await self._call("Heartbeat", {})
                beat_at = time.monotonic() + self._interval_s
            meters_at = [outlet.metered_at + METER_EVERY_S for outlet in self.outlets if outlet.transaction]
            with suppress(TimeoutError):
                async with asyncio.timeout(min([beat_at, *meters_at]) - time.monotonic()):
                    await self._changed.wait()

    async def _report(self, outlet: Outlet) -> None:
        busy = ("Charging" if outlet.transaction else "Preparing") if self._old else "Occupied"
        status = busy if outlet.plugged else "Reserved" if outlet.reservation else "Available"
        if status != outlet.reported:
            old = {"connectorId": outlet.number, "status": status, "errorCode": "NoError"}
            new = {"evseId": outlet.number, "connectorId": 1, "connectorStatus": status}
            await self._call("StatusNotification", {**(old if self._old else new), "timestamp": _now()})
            outlet.reported = status

    async def _charge(self, outlet: Outlet) -> None:
        wanted = outlet.plugged and outlet.tag
        elapsed_s = time.monotonic() - outlet.metered_at
        if outlet.transaction is None and wanted:
            outlet.metered_at = time.monotonic()
            outlet.reservation = None
            if await self._start(outlet) != "Accepted":
                outlet.tag = ""
                self._changed.set()
        elif outlet.transaction and (elapsed_s >= METER_EVERY_S or not wanted):
            outlet.wh = outlet.wh + KW * elapsed_s / 3.6
            outlet.metered_at = time.monotonic()
            await (self._meter(outlet) if wanted else self._stop(outlet))

    async def _start(self, outlet: Outlet) -> str:
        if self._old:
            call = {"connectorId": outlet.number, "idTag": outlet.tag, "meterStart": round(outlet.wh)}
            reply = await self._call("StartTransaction", call | {"timestamp": _now()})
            outlet.transaction = reply["transactionId"]
            return reply["idTagInfo"]["status"]
        outlet.transaction = str(uuid.uuid4())
        token = {"idToken": outlet.tag, "type": "Central"}
        reply = await self._event(outlet, "Started", "Authorized", evse={"id": outlet.number}, idToken=token)
        return reply["idTokenInfo"]["status"]

    async def _meter(self, outlet: Outlet) -> None:
        if self._old:
            call = {"connectorId": outlet.number, "transactionId": outlet.transaction}
            await self._call("MeterValues", call | _meter_value(str(round(outlet.wh))))
        else:
            await self._event(outlet, "Updated", "MeterValuePeriodic")

    async def _stop(self, outlet: Outlet) -> None:
        if self._old:
            call = {"transactionId": outlet.transaction, "meterStop": round(outlet.wh), "timestamp": _now()}
            await self._call("StopTransaction", call)
        else:
            await self._event(outlet, "Ended", "StopAuthorized")
        outlet.transaction = None

    async def _event(self, outlet: Outlet, kind: str, reason: str, **more: Payload) -> Payload:
        self._seq += 1
        state = "EVConnected" if kind == "Ended" else "Charging"
        call = {"eventType": kind, "triggerReason": reason, "seqNo": self._seq, "timestamp": _now(), **more}
        call["transactionInfo"] = {"transactionId": outlet.transaction, "chargingState": state}
        return await self._call("TransactionEvent", call | _meter_value(round(outlet.wh)))

    async def _call(self, action: str, payload: Payload) -> Payload:
        sent_at = time.monotonic()
        await self._socket.send(Call(str(uuid.uuid4()), action, payload).to_json())
        async with asyncio.timeout(ANSWER_S):
            answer = await self._answers.get()
        if isinstance(answer, CallError):
            raise ConnectionError(answer.error_code)
        self.on_answer(action, time.monotonic() - sent_at)
        return answer.payload


async def _first_of(*work: Coroutine[Any, Any, None]) -> None:
    tasks = [asyncio.create_task(each) for each in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for error in filter(None, [task.exception() for task in done]):
            raise error
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def _now() -> str:
    return write_time(datetime.now(UTC))


def _meter_value(value: int | str) -> Payload:
    return {"meterValue": [{"timestamp": _now(), "sampledValue": [{"value": value}]}]}
