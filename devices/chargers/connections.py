"""A charger's comings and goings, and the status of its connectors."""

import base64
import re
from datetime import datetime

from django.db import connection, transaction

from devices.chargers import reserving
from devices.chargers.context import (
    ASK_AFTER_S,
    IN_USE,
    INOPERATIVE,
    ChargerContext,
    ConnectionKey,
    lock_charger,
)
from devices.limits import CHARGER_NAME, WILL_GRACE_S
from devices.models import Device
from devices.sources import locked_batch, printable
from devices.strays import count_strays
from reservations.holds import after

MAX_PLUGS = 16
# A connection shorter than this may have broken before the charger had sent all that it kept while offline.
BRIEF_S = 120
# An EVSE with several connectors has the first of these that any of them has.
PRECEDENCE = (*IN_USE, "Reserved", "Available", *INOPERATIVE)


class HandshakeRefused(Exception):
    def __init__(self, status: int, reason: str) -> None:
        self.status = status
        self.reason = reason


def authenticate(name: str, authorization: str, now: datetime) -> Device:
    chargers = Device.objects.filter(kind=Device.CHARGER, revoked_at=None)
    device = chargers.filter(name=name).first() if re.fullmatch(CHARGER_NAME, name) else None
    if device is None:
        count_strays({(name, "No such charger is registered."): 1}, now)
        raise HandshakeRefused(404, "No such charger is registered.")
    user, key = _credentials(authorization)
    # In 1.6 the key is set as hexadecimal, and some chargers send the bytes that it stands for.
    if user == name.encode() and (device.accepts(key.decode("latin-1")) or device.accepts(key.hex())):
        return device
    if authorization:
        record_refusal(device, "It tried to connect with a wrong user name or password.", now)
    raise HandshakeRefused(401, "Send the charger's id and password with Basic authentication.")


def _credentials(authorization: str) -> tuple[bytes, bytes]:
    scheme, _, encoded = authorization.partition(" ")
    try:
        user, _, key = base64.b64decode(encoded if scheme.lower() == "basic" else "").partition(b":")
    except ValueError:
        return b"", b""
    return user, key


def record_refusal(device: Device, reason: str, now: datetime) -> None:
    with locked_batch(Device.objects.filter(pk=device.pk), now) as batch:
        for locked in batch.devices.values():
            batch.record_bad_message(locked, reason)


def connect(device: Device, version: str, process: str, now: datetime) -> ConnectionKey:
    """From now on this socket is in charge, wherever an older one may linger."""
    with lock_charger(device.pk, now) as context:
        charger = context.charger
        charger.connection = charger.connection + 1
        charger.process = process
        seen_at = context.device.seen_at
        before = charger.connected_at
        if not (charger.away_from and seen_at and before and seen_at < after(before, BRIEF_S)):
            charger.away_from = seen_at
        charger.connected_at = now
        context.device.link = f"OCPP {version}"
        context.mark_alive()
        context.log("Connected", context.device.link)
        _resynchronize(context)
    return ConnectionKey(device.pk, charger.connection, device.password_digest)


def disconnect(link: ConnectionKey, now: datetime, *, our_doing: bool) -> None:
    """A closed socket is a charger's last will, unless it is we who are shutting down."""
    with lock_charger(link.device_id, now) as context:
        if context.charger.connection == link.connection:
            context.charger.process = ""
            context.log("Disconnected")
            if not (our_doing or context.device.silent):
                context.device.offline_at = after(now, WILL_GRACE_S)


def record_heartbeat(link: ConnectionKey, now: datetime) -> bool:
    """A heartbeat that is no news, in two queries. False if it needs the charger's full lock."""
    steady = Device.objects.filter(
        pk=link.device_id,
        charger__connection=link.connection,
        password_digest=link.password_digest,
        silent=False,
    )
    with transaction.atomic():
        with connection.cursor() as cursor:
            cursor.execute("SET LOCAL synchronous_commit = off")
        for silence_s in steady.select_for_update(of=["self"], no_key=True).values_list(
            "silence_s", flat=True
        ):
            Device.objects.filter(pk=link.device_id).update(seen_at=now, silent_at=after(now, silence_s))
            return True
    return False


def boot(context: ChargerContext, vendor: str, model: str, firmware: str) -> None:
    charger = context.charger
    charger.model = printable(f"{vendor} {model}", 100)
    context.device.firmware = printable(firmware, 64)
    charger.status = ""
    charger.error = ""
    charger.reserves = True
    context.log("BootNotification", f"{charger.model} {context.device.firmware}")
    _resynchronize(context)


def _resynchronize(context: ChargerContext) -> None:
    """It may have lost live holds, revived cancelled ones, missed a stop, or changed without our hearing."""
    for connector in context.connectors.values():
        connector.ask_at = after(context.now, ASK_AFTER_S)
    if context.has_work():
        reserving.resend_all(context)
        context.charger.sessions.filter(ended_at=None, stop_sent=True).update(stop_sent=False)
    context.calls_due = True


def take_status(
    context: ChargerContext, number: int, status: str, at: datetime | None, *, plug: int = 1, error: str = ""
) -> None:
    """Number 0 is the charger as a whole."""
    context.log("StatusNotification", f"{f'Connector {number}' if number else 'Charger'}: {status} {error}")
    if at and not context.is_late(at):
        context.device.skew_s = round((at - context.now).total_seconds())
    if number == 0:
        context.charger.status = status
        context.charger.error = error
    elif not 0 <= plug <= MAX_PLUGS:
        context.record_bad_message(f"An EVSE may have at most {MAX_PLUGS} connectors.")
    elif connector := context.connector(number):
        connector.plugs = connector.plugs | {str(plug): status}
        connector.status = min(connector.plugs.values(), key=PRECEDENCE.index)
        connector.error = error
        if connector.stray_since is None or connector.status != "Reserved":
            connector.ask_at = None
        if connector.status in ("Available", *INOPERATIVE):
            connector.activity = ""
