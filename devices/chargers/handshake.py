"""Which charger is dialling, and whether it may come in. Each refusal leaves a trace, or counts as a stray."""

import base64
import ipaddress
import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple, NoReturn

from django.db.models import Q

from devices.chargers import queries, traces
from devices.chargers.traces import Code
from devices.limits import CHARGER_NAME
from devices.models import Device
from devices.strays import count_strays

MAX_SEGMENTS = 6
UNAUTHORIZED = "Send the charger's id and password with Basic authentication."
UNKNOWN = "No such charger is registered."


class Handshake(NamedTuple):
    path: str
    authorization: str
    address: str
    forwarded_for: str = ""

    @property
    def segments(self) -> list[str]:
        """Chargers join the address and their id in many ways, so empty and extra parts are no fault."""
        parts = [part.strip() for part in self.path.split("/") if part.strip()]
        return parts[parts[:1] == ["ocpp"] :][-MAX_SEGMENTS:]

    @property
    def credentials(self) -> tuple[str, bytes]:
        scheme, _, encoded = self.authorization.partition(" ")
        try:
            user, _, key = base64.b64decode(encoded if scheme.lower() == "basic" else "").partition(b":")
        except ValueError:
            return "", b""
        return user.decode("latin-1"), key

    @property
    def identity(self) -> str:
        """The last part of the path, unless the user name is one of the others or there is none."""
        user, _ = self.credentials
        return user if user in self.segments or not self.segments else self.segments[-1]


class HandshakeRefused(Exception):
    def __init__(self, status: int, reason: str) -> None:
        self.status = status
        self.reason = reason


def authenticate(handshake: Handshake, now: datetime) -> Device:
    name = handshake.identity
    found = queries.charger_named(name) if re.fullmatch(CHARGER_NAME, name) else []
    if not found:
        record_misdial(handshake, Code.WRONG_ID, now)
        raise HandshakeRefused(404, UNKNOWN)
    device = found[0].device
    device.charger = found[0]
    if device.revoked_at:
        traces.record(device.charger.pk, Code.REVOKED, now, f"From {handshake.address}.")
        count_strays({(name, "The charger was revoked."): 1}, now, _sender(handshake))
        raise HandshakeRefused(404, UNKNOWN)
    user, key = handshake.credentials
    if not key:
        if not device.charger.open_network:
            _refuse(device, Code.NO_PASSWORD, handshake, now)
        if not _comes_from(handshake, device.charger.open_network):
            _refuse(device, Code.WRONG_NETWORK, handshake, now)
    elif user != name:
        _refuse(device, Code.WRONG_USER, handshake, now)
    # In 1.6 the key is set as hexadecimal, and some chargers send the bytes that it stands for.
    elif not any(map(device.accepts, (key.decode("latin-1"), key.hex(), key.hex().upper()))):
        _refuse(device, Code.WRONG_PASSWORD, handshake, now)
    return device


def record_misdial(handshake: Handshake, code: Code, now: datetime) -> None:
    """On the page of the charger that was probably meant. If there is none, among the stray messages."""
    user, _ = handshake.credentials
    glued = [segment.removeprefix("ocpp") for segment in handshake.segments]
    meant = Q(pk=None)
    for name in {user, *handshake.segments, *glued}:
        if re.fullmatch(CHARGER_NAME, name):
            meant |= Q(name__iexact=name)
    chargers = Device.objects.filter(meant, kind=Device.CHARGER, revoked_at=None)
    if device := chargers.select_related("charger").first():
        traces.record(
            device.charger.pk, code, now, f"It dialled {handshake.path:.120} from {handshake.address}."
        )
    else:
        count_strays({(handshake.identity or "A charger with no id", UNKNOWN): 1}, now, _sender(handshake))


def record_wrong_protocol(device: Device, offered: Sequence[str], now: datetime) -> None:
    traces.record(device.charger.pk, Code.WRONG_PROTOCOL, now, f"It offered {', '.join(offered):.120}.")


def _refuse(device: Device, code: Code, handshake: Handshake, now: datetime) -> NoReturn:
    detail = f"From {handshake.address}."
    if code == Code.WRONG_NETWORK and _is_hidden_by_proxy(handshake):
        detail = f"From behind {handshake.address}, which is not among the trusted proxies."
    traces.record(device.charger.pk, code, now, detail)
    raise HandshakeRefused(401, UNAUTHORIZED)


def _is_hidden_by_proxy(handshake: Handshake) -> bool:
    """Behind a proxy that we do not trust, the whole internet would seem to come from the proxy's address."""
    forwarded = re.split(r"[\s,\[\]]+", handshake.forwarded_for)
    hosts = {*forwarded, *(each.rpartition(":")[0] for each in forwarded if each.count(":") == 1)}
    return bool(handshake.forwarded_for) and handshake.address not in hosts


def _comes_from(handshake: Handshake, network: str) -> bool:
    address = _address_of(handshake)
    return (
        address is not None
        and address in ipaddress.ip_network(network)
        and not _is_hidden_by_proxy(handshake)
    )


def _address_of(handshake: Handshake) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        address = ipaddress.ip_address(handshake.address)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _sender(handshake: Handshake) -> str:
    """One IPv6 customer has a whole /64, which therefore counts as one."""
    address = _address_of(handshake)
    if isinstance(address, ipaddress.IPv6Address):
        return str(ipaddress.IPv6Network((int(address), 64), strict=False))
    return str(address or "unknown")
