"""Two ways in for a charger that cannot take the password that we make. Both are recorded in the history."""

import ipaddress
from datetime import datetime

from core.errors import Conflict, Invalid
from devices.chargers.context import ChargerContext, Superseded, lock_charger
from devices.limits import WILL_GRACE_S
from devices.models.device import digest
from reservations import actions
from reservations.holds import after

# OCPP 2.0.1's own bounds.
PASSWORD_LENGTHS = range(16, 41)
# Private networks, and the range that mobile carriers use for their private access points.
PRIVATE = ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "127.0.0.0/8", "fc00::/7")
LONGEST_PUBLIC_PREFIX = {4: 24, 6: 64}


def set_password(device_id: int, password: str, *, now: datetime, actor: str) -> None:
    """The old one stops working, and its socket is closed."""
    if len(password) not in PASSWORD_LENGTHS or not (password.isascii() and password.isprintable()):
        raise Invalid("bad_password", "A password has 16 to 40 ASCII characters.", field="password")
    try:
        with lock_charger(device_id, now) as context:
            context.device.password_digest = digest(password)
            _record(context, "was given a password that staff chose", actor)
    except Superseded:
        raise Conflict("revoked", "The charger has been revoked.") from None


def allow_no_password(device_id: int, network: str, *, now: datetime, actor: str) -> None:
    """Let it connect with no password from this address or network. Empty ends that, and closes its socket."""
    network = _checked(network) if network else ""
    try:
        with lock_charger(device_id, now) as context:
            charger = context.charger
            if charger.open_network == network:
                return
            if charger.open_network and charger.process:
                charger.connection += 1
                charger.process = ""
                context.device.offline_at = after(now, WILL_GRACE_S)
            charger.open_network = network
            _record(
                context,
                f"may connect with no password from {network}" if network else "needs its password",
                actor,
            )
    except Superseded:
        raise Conflict("revoked", "The charger has been revoked.") from None


def _checked(text: str) -> str:
    try:
        network = ipaddress.ip_network(text, strict=False)
    except ValueError:
        raise Invalid(
            "bad_network", "Give an address or a network, such as 10.8.0.0/24.", field="network"
        ) from None
    ranges = map(ipaddress.ip_network, PRIVATE)
    private = any(network[0] in each and network[-1] in each for each in ranges)
    if not private and network.prefixlen < LONGEST_PUBLIC_PREFIX[network.version]:
        message = (
            "That is too much of the internet. Give a private network, or at most a /24 (in IPv6, a /64)."
        )
        raise Invalid("bad_network", message, field="network")
    return str(network)


def _record(context: ChargerContext, words: str, actor: str) -> None:
    reason = f"The charger {context.device.name} {words}"
    actions.record_charger_change(list(context.spaces), reason, now=context.now, actor=actor)
