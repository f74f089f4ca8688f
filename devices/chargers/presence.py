"""A charger's comings and goings, and the status of its connectors."""

import base64
import re
from datetime import datetime

from django.db import connection, transaction

from devices.chargers import bookings
from devices.chargers.visits import ASK_AFTER_S, IN_USE, INOPERATIVE, Link, Visit, visiting
from devices.models import Device
from devices.registry import CHARGER_NAME
from devices.reports import WILL_GRACE_S, count_strays
from devices.sources import printable, watching
from reservations.holds import after

MAX_PLUGS = 16
# A connection shorter than this may have broken before the charger had sent all that it kept while offline.
BRIEF_S = 120
# An EVSE with several connectors has the first of these that any of them has.
PRECEDENCE = (*IN_USE, "Reserved", "Available", *INOPERATIVE)


class Unwelcome(Exception):
    def __init__(self, status: int, reason: str) -> None:
        self.status, self.reason = status, reason


def authenticate(name: str, authorization: str, now: datetime) -> Device:
    chargers = Device.objects.filter(kind=Device.CHARGER, revoked_at=None)
    device = chargers.filter(name=name).first() if re.fullmatch(CHARGER_NAME, name) else None
    if device is None:
        count_strays({(name, "No such charger is registered."): 1}, now)
        raise Unwelcome(404, "No such charger is registered.")
    user, key = _credentials(authorization)
    # In 1.6 the key is set as hexadecimal, and some chargers send the bytes that it stands for.
    if user == name.encode() and (device.accepts(key.decode("latin-1")) or device.accepts(key.hex())):
        return device
    if authorization:
        turn_away(device, "It tried to connect with a wrong user name or password.", now)
    raise Unwelcome(401, "Send the charger's id and password with Basic authentication.")


def _credentials(authorization: str) -> tuple[bytes, bytes]:
    scheme, _, encoded = authorization.partition(" ")
    try:
        user, _, key = base64.b64decode(encoded if scheme.lower() == "basic" else "").partition(b":")
    except ValueError:
        return b"", b""
    return user, key


def turn_away(device: Device, reason: str, now: datetime) -> None:
    with watching(Device.objects.filter(pk=device.pk), now) as round_:
        for locked in round_.devices.values():
            round_.complain(locked, reason)


def connect(device: Device, version: str, roster: str, now: datetime) -> Link:
    """From now on this socket is in charge, wherever an older one may linger."""
    with visiting(device.pk, now) as visit:
        charger = visit.charger
        charger.connection, charger.roster = charger.connection + 1, roster
        seen_at, before = visit.device.seen_at, charger.connected_at
        if not (charger.away_from and seen_at and before and seen_at < after(before, BRIEF_S)):
            charger.away_from = seen_at
        charger.connected_at = now
        visit.device.link = f"OCPP {version}"
        visit.hear()
        visit.note("Connected", visit.device.link)
        _distrust(visit)
    return Link(device.pk, charger.connection, device.password_digest)


def disconnect(link: Link, now: datetime, *, our_doing: bool) -> None:
    """A closed socket is a charger's last will, unless it is we who are shutting down."""
    with visiting(link.device_id, now) as visit:
        if visit.charger.connection == link.connection:
            visit.charger.roster = ""
            visit.note("Disconnected")
            if not (our_doing or visit.device.silent):
                visit.device.offline_at = after(now, WILL_GRACE_S)


def pulse(link: Link, now: datetime) -> bool:
    """A heartbeat that is no news, without a whole visit. False if it needs one."""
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


def boot(visit: Visit, vendor: str, model: str, firmware: str) -> None:
    charger = visit.charger
    charger.model, visit.device.firmware = printable(f"{vendor} {model}", 100), printable(firmware, 64)
    charger.status, charger.error, charger.reserves = "", "", True
    visit.note("BootNotification", f"{charger.model} {visit.device.firmware}")
    _distrust(visit)


def _distrust(visit: Visit) -> None:
    """It may have lost live holds, revived cancelled ones, missed a stop, or changed without our hearing."""
    for connector in visit.connectors.values():
        connector.ask_at = after(visit.now, ASK_AFTER_S)
    if visit.has_business():
        bookings.start_afresh(visit)
        visit.charger.sessions.filter(ended_at=None, stop_sent=True).update(stop_sent=False)
    visit.stirred = True


def take_status(
    visit: Visit, number: int, status: str, at: datetime | None, *, plug: int = 1, error: str = ""
) -> None:
    """Number 0 is the charger as a whole."""
    visit.note("StatusNotification", f"{f'Connector {number}' if number else 'Charger'}: {status} {error}")
    if at and not visit.is_late(at):
        visit.device.skew_s = round((at - visit.now).total_seconds())
    if number == 0:
        visit.charger.status, visit.charger.error = status, error
    elif not 0 <= plug <= MAX_PLUGS:
        visit.complain(f"An EVSE may have at most {MAX_PLUGS} connectors.")
    elif connector := visit.connector(number):
        connector.plugs = connector.plugs | {str(plug): status}
        connector.status, connector.error = min(connector.plugs.values(), key=PRECEDENCE.index), error
        if connector.stray_since is None or connector.status != "Reserved":
            connector.ask_at = None
        if connector.status in ("Available", *INOPERATIVE):
            connector.activity = ""
