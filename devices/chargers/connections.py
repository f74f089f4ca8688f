"""A charger's comings and goings."""

from datetime import datetime

from django.db import connection, transaction

from devices.chargers import reserving
from devices.chargers.context import (
    ASK_AFTER_S,
    ChargerContext,
    ConnectionKey,
    lock_charger,
)
from devices.chargers.frames import Payload, write_time
from devices.chargers.traces import Code
from devices.limits import WILL_GRACE_S
from devices.models import Device
from devices.sources import printable
from reservations.holds import after

RESTARTING = 1012
CLOSE_CODES = {
    1000: "It closed the connection, or we did.",
    1001: "It closed the connection.",
    1002: "It broke the rules of WebSocket.",
    1007: "It sent text that is not UTF-8.",
}
# A connection shorter than this may have broken before the charger had sent all that it kept while offline.
BRIEF_S = 120


def connect(
    device: Device, version: str, process: str, now: datetime, *, note: str = "", was_busy: bool = False
) -> ConnectionKey:
    """From now on this socket is in charge, wherever an older one may linger."""
    # If PostgreSQL crashes and forgets this, the socket is found to be out of charge, and the charger dials again.
    with lock_charger(device.pk, now, durable=False) as context:
        charger = context.charger
        if note:
            context.trace(Code.TOLERATED, note)
        if was_busy:
            context.trace(Code.BUSY)
        if charger.process and not context.device.silent:
            context.trace(Code.REPLACED)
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


def disconnect(link: ConnectionKey, code: int, now: datetime) -> None:
    """A closed socket is a charger's last will, unless it is we who are shutting down."""
    with lock_charger(link.device_id, now) as context:
        if context.charger.connection == link.connection:
            context.charger.process = ""
            context.log("Disconnected")
            if code != RESTARTING and not context.device.silent:
                context.trace(Code.DROPPED, CLOSE_CODES.get(code, "The connection broke."))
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


def boot(context: ChargerContext, vendor: str, model: str, firmware: str) -> Payload:
    charger = context.charger
    charger.model = printable(f"{vendor} {model}".strip(), 100) or "Unnamed"
    context.device.firmware = printable(firmware, 64)
    charger.status = ""
    charger.error = ""
    charger.reserves = True
    context.log("BootNotification", f"{charger.model} {context.device.firmware}")
    _resynchronize(context)
    return {
        "status": "Accepted",
        "currentTime": write_time(context.now),
        "interval": context.device.heartbeat_s,
    }


def _resynchronize(context: ChargerContext) -> None:
    """It may have lost live holds, revived cancelled ones, missed a stop, or changed without our hearing."""
    for connector in context.connectors.values():
        connector.ask_at = after(context.now, ASK_AFTER_S)
    if context.has_work():
        reserving.resend_all(context)
        context.charger.sessions.filter(ended_at=None, stop_sent=True).update(stop_sent=False)
    context.calls_due = True
