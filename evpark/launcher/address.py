import errno
import resource
import socket
from contextlib import suppress

from core.datadir import LaunchError

WILDCARDS = {"0.0.0.0": "127.0.0.1", "::": "::1"}
OPEN_FILES = 65536


def listen(host: str, port: int, *, shared: bool = False) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, reuse_port=shared)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise LaunchError(f"Port {port} is already in use. Choose another with --port.") from error
        reason = str(error.strerror).partition(" (while")[0]
        raise LaunchError(f"Cannot listen on {host} port {port}: {reason}.") from error


def local_url(host: str, port: int) -> str:
    return f"http://{_bracketed(WILDCARDS.get(host, host))}:{port}"


def host_names(host: str) -> list[str]:
    """The names by which a server that listens on `host` may be called."""
    if host not in WILDCARDS:
        return [_bracketed(host)]
    import psutil

    addresses = [
        _bracketed(found.address.partition("%")[0])
        for interface in psutil.net_if_addrs().values()
        for found in interface
        if found.family in (socket.AF_INET, socket.AF_INET6)
    ]
    return [_bracketed(host), socket.gethostname(), *addresses]


def _bracketed(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def allow_many_sockets() -> None:
    """Each phone keeps one open, and the usual limit is 1,024, or 256 on macOS."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in (OPEN_FILES, min(hard, OPEN_FILES), 10240):
        with suppress(ValueError, OSError):
            return resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
