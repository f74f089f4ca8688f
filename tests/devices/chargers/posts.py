"""Chargers for tests. They check every frame against the schemas, and do only what a test tells them to."""

import base64
import json
import queue
import threading
from contextlib import suppress
from datetime import timedelta
from itertools import count

from django.utils import timezone
from ocpp.messages import Call, get_validator
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from devices.chargers import connections, dispatch
from devices.chargers.calls import UNANSWERED, UNSUPPORTED, Answer
from devices.chargers.fields import Fields
from devices.registry import register_charger
from tests.calling import PATIENCE_S
from tests.devices.rig import eventually

VERSIONS = ["1.6", "2.0.1"]
SILENCE, NOT_SUPPORTED = object(), object()
serial = count(1)


def dial(web, name, password, protocols, user=None, path=None, **headers):
    """With no password, it sends no Authorization at all."""
    if password is not None:
        secret = f"{user or name}:".encode() + (
            password if isinstance(password, bytes) else password.encode()
        )
        headers["Authorization"] = f"Basic {base64.b64encode(secret).decode()}"
    return connect(
        f"{web.replace('http', 'ws')}{path or f'/ocpp/{name}'}",
        subprotocols=protocols,
        additional_headers=headers,
        proxy=None,
        open_timeout=PATIENCE_S,
    )


class Post:
    """What a charger says, in either version."""

    def __init__(self, version, spaces, device=None, password=None):
        self.version, self.old, self.spaces = version, version == "1.6", spaces
        self.device, self.password = device, password
        if device is None:
            made = register_charger([space.pk for space in spaces], now=timezone.now(), actor="test")
            self.device, self.password = made.device, made.password
        self.asked = []
        self.answers = {}
        """By action: a status, a payload, SILENCE or NOT_SUPPORTED, or a list of these to use up."""
        self.reservations = {}

    def now(self):
        return timezone.now()

    def validate(self, kind, action, payload):
        get_validator(kind, action, self.version).validate(payload)
        return payload

    def respond(self, action, payload):
        self.validate(2, action, payload)
        answer = self.answers.get(action, "Accepted")
        if isinstance(answer, list):
            answer = answer.pop(0) if answer else "Accepted"
        if action == "ReserveNow" and answer == "Accepted":
            self.reservations[payload.get("reservationId") or payload["id"]] = payload
        elif action == "CancelReservation" and not self.reservations.pop(payload["reservationId"], None):
            answer = "Rejected"
        self.asked.append((action, payload))
        if answer in (SILENCE, NOT_SUPPORTED):
            return answer
        return self.validate(3, action, {"status": answer} if isinstance(answer, str) else answer)

    def calls(self, action):
        return [payload for name, payload in self.asked if name == action]

    def held(self):
        """The connectors that it has reserved."""
        return sorted(each.get("connectorId") or each["evseId"] for each in list(self.reservations.values()))

    def boot(self):
        old = {"chargePointVendor": "Acme", "chargePointModel": "Post", "firmwareVersion": "7"}
        new = {"reason": "PowerUp", "chargingStation": {"vendorName": "Acme", "model": "Post"}}
        reply = self.call("BootNotification", old if self.old else new)
        for number in range(1, len(self.spaces) + 1):
            self.status(number, "Available")
        return reply

    def status(self, number, status, plug=1):
        if self.old:
            call = {"connectorId": number, "status": status, "errorCode": "NoError"}
        else:
            status = status if status in ("Available", "Reserved", "Faulted", "Unavailable") else "Occupied"
            call = {"evseId": number, "connectorId": plug, "connectorStatus": status}
        self.call("StatusNotification", call | {"timestamp": self.now().isoformat()})

    def token(self, tag):
        return {"idTag": tag} if self.old else {"idToken": {"idToken": tag, "type": "ISO14443"}}

    def tag_in(self, payload):
        return payload["idTag"] if self.old else payload["idToken"]["idToken"]

    def verdict(self, reply):
        return reply["idTagInfo" if self.old else "idTokenInfo"]["status"]

    def authorize(self, tag):
        return self.call("Authorize", self.token(tag))

    def event(self, kind, wh=None, state=None, **more):
        info = {"transactionId": self.transaction} | ({"chargingState": state} if state else {})
        call = {"eventType": kind, "triggerReason": "Trigger", "seqNo": next(serial), "transactionInfo": info}
        call["timestamp"] = self.now().isoformat()
        if wh is not None:
            call["meterValue"] = [{"timestamp": call["timestamp"], "sampledValue": [{"value": wh}]}]
        return self.call("TransactionEvent", call | more)

    def start(self, number, tag, wh=1000, at=None, **more):
        more |= {"timestamp": (at or self.now()).isoformat(), **self.token(tag)}
        if self.old:
            reply = self.call("StartTransaction", {"connectorId": number, "meterStart": wh, **more})
            self.transaction = reply["transactionId"]
        else:
            self.transaction = f"t{next(serial)}"
            reply = self.event("Started", wh, "Charging", evse={"id": number, "connectorId": 1}, **more)
        return reply

    def meter(self, wh):
        if not self.old:
            return self.event("Updated", wh)
        values = [{"timestamp": self.now().isoformat(), "sampledValue": [{"value": str(wh)}]}]
        return self.call(
            "MeterValues", {"connectorId": 1, "transactionId": self.transaction, "meterValue": values}
        )

    def stop(self, wh, at=None, **more):
        more |= {"timestamp": (at or self.now()).isoformat()}
        if not self.old:
            return self.event("Ended", wh, **more)
        return self.call("StopTransaction", {"transactionId": self.transaction, "meterStop": wh, **more})

    def sloppy(self, action, payload):
        """A call that need not be valid. Our answer must be."""
        return self.validate(3, action, self.exchange(action, payload))

    def samples(self, *samples, at=None, **more):
        """Meter values, written as in 1.6."""
        if not self.old:
            samples = [each | {"unitOfMeasure": {"unit": each.get("unit", "Wh")}} for each in samples]
        values = [{"timestamp": (at or self.now()).isoformat(), "sampledValue": list(samples)}]
        if self.old:
            call = {"connectorId": 1, "transactionId": self.transaction}
        else:
            call = {"eventType": "Updated", "transactionInfo": {"transactionId": self.transaction}}
        return self.sloppy(
            "MeterValues" if self.old else "TransactionEvent", call | {"meterValue": values} | more
        )

    def call(self, action, payload):
        self.last_call = action, self.validate(2, action, payload)
        return self.validate(3, action, self.exchange(action, payload))


class WiredPost(Post):
    """On a real WebSocket."""

    def connect(self, web):
        self.socket = dial(web, self.device.name, self.password, [f"ocpp{self.version}"])
        self.replies = queue.Queue()
        threading.Thread(target=self._receive_loop, args=(self.socket, self.replies), daemon=True).start()
        return self

    def _receive_loop(self, socket, replies):
        with suppress(ConnectionClosed):
            for frame in map(json.loads, socket):
                if frame[0] != 2:
                    replies.put(frame)
                elif (answer := self.respond(*frame[2:])) is NOT_SUPPORTED:
                    socket.send(json.dumps([4, frame[1], "NotSupported", "", {}]))
                elif answer is not SILENCE:
                    socket.send(json.dumps([3, frame[1], answer]))

    def send(self, raw):
        self.socket.send(raw)
        return self.replies.get(timeout=PATIENCE_S)

    def exchange(self, action, payload):
        unique_id = str(next(serial))
        frame = self.send(json.dumps([2, unique_id, action, payload]))
        assert frame[:2] == [3, unique_id], frame
        return frame[2]

    def await_call(self, action, number=1):
        eventually(lambda: len(self.calls(action)) >= number)
        return self.calls(action)[number - 1]


class DirectPost(Post):
    """With no socket, and a clock that the test moves."""

    ahead_s = 0

    def now(self):
        return timezone.now() + timedelta(seconds=self.ahead_s)

    def connect(self):
        self.ocpp = dispatch.SUBPROTOCOLS[f"ocpp{self.version}"]
        self.link = connections.connect(self.device, self.version, "process", self.now())
        return self

    def exchange(self, action, payload):
        return dispatch.answer(self.link, self.ocpp, Call("1", action, payload), self.now())[0]

    def catch_up(self):
        """Takes every call that the server has for it, and gives their actions."""
        before, done = len(self.asked), None
        while outgoing := dispatch.advance(self.link, self.ocpp, done, self.now()):
            assert len(self.asked) < before + 20, self.asked
            reply = self.respond(*outgoing.message)
            if reply in (SILENCE, NOT_SUPPORTED):
                done = outgoing, Answer(UNANSWERED if reply is SILENCE else UNSUPPORTED)
            else:
                done = outgoing, Answer(self.ocpp.status_of(Fields(reply)) or "answered", Fields(reply))
        return [action for action, _ in self.asked[before:]]
