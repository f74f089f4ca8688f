import os
import signal
import socket
import subprocess
from abc import ABC, abstractmethod
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from core.datadir import DataDir, LaunchError
from core.embedded.locks import Lock

MAX_LOG_BYTES = 10 * 2**20


class Service(ABC):
    """A server that listens only on a Unix socket inside the private part of the data directory."""

    name: str
    title: str
    variable: str
    socket_name: str
    stop_signal = signal.SIGTERM

    def __init__(self, data: DataDir) -> None:
        self.data = data
        self.socket = data.sockets / self.socket_name
        self.log = data.services / f"{self.name}.log"
        self.failure = data.services / f"{self.name}.failure"

    @property
    @abstractmethod
    def url(self) -> str: ...

    @abstractmethod
    def start(self, running: Lock) -> subprocess.Popen[bytes]: ...

    def clean_up(self) -> None:
        self.failure.unlink(missing_ok=True)

    def users_lock(self) -> Lock:
        return Lock(self.data.services / f"{self.name}.users")

    def running_lock(self) -> Lock:
        """Inherited by the server and its own children, and so held exactly while any of them lives."""
        return Lock(self.data.services / f"{self.name}.running")

    def is_ready(self) -> bool:
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1)
            return probe.connect_ex(str(self.socket)) == 0

    def spawn(self, command: list[Any], running: Lock, **options: Any) -> subprocess.Popen[bytes]:
        def sign() -> None:
            """By the server itself, or a keeper killed as it started one would leave a server that nobody can stop."""
            running.note = str(os.getpid())

        overgrown = self.log.exists() and self.log.stat().st_size > MAX_LOG_BYTES
        with self.log.open("wb" if overgrown else "ab") as log:
            return subprocess.Popen(
                command,
                stdout=log,
                stderr=log,
                pass_fds=[running.fd],
                env={"PATH": os.defpath, "LC_ALL": "C"},
                preexec_fn=sign,
                **options,
            )

    def last_words(self) -> str:
        with suppress(OSError, IndexError):
            lines = self.log.read_text(errors="replace").strip().splitlines()[-5:]
            grave = [line for line in lines if any(word in line for word in ("FATAL", "PANIC", "error"))]
            return f"{(grave or lines)[-1]} (see {self.log})"
        return f"see {self.log}"


def package_dir(name: str) -> Path:
    """Found without importing the package, of which we want only the programs."""
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        raise LaunchError(f"The package {name} is not installed.")
    return Path(spec.origin).parent
