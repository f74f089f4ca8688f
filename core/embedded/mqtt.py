"""The address of the embedded broker, and the server's account on it."""

import random
import secrets
import socket
from contextlib import suppress
from urllib.parse import urlsplit

from core.datadir import DataDir, LaunchError
from core.keys import kept_secret

# Below the range from which the system picks the ports of outgoing connections.
PORTS = range(20000, 32768)


def is_free(port: int) -> bool:
    # Bound but never listening, so as not to get in the way of a server that is starting.
    with suppress(OSError), socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.bind(("127.0.0.1", port))
        return True
    return False


def free_port() -> int:
    return next(port for port in random.SystemRandom().sample(PORTS, len(PORTS)) if is_free(port))


def broker_url(data: DataDir) -> str:
    """Without a data directory no broker can be running, and none is made just to say so."""
    with suppress(LaunchError, OSError):
        if data.path.is_dir():
            return kept_secret("mqtt_url", lambda: _new_url(free_port()), data=data)
    return _new_url(PORTS.start)


def _new_url(port: int) -> str:
    return f"mqtt://evpark:{secrets.token_urlsafe()}@127.0.0.1:{port}"


def claim_port(data: DataDir) -> int:
    """The broker's port. It stays the same from run to run, unless another program has taken it."""
    if not is_free(urlsplit(broker_url(data)).port or 0):
        (data.secrets / "mqtt_url").unlink()
    return urlsplit(broker_url(data)).port or 0
