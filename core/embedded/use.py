"""How a process comes to use the embedded services, and lets go of them."""

import atexit
import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from core.datadir import DataDir, LaunchError, default_path
from core.embedded.keeper import SERVICES
from core.embedded.locks import Lock, wait_until
from core.embedded.service import Service

START_S = 120
STOP_S = 40


def python_module(module: str, *arguments: str) -> list[str]:
    """Python is told not to look in the working directory, where anyone may have put a module."""
    return [sys.executable, "-P", "-m", module, *arguments]


def with_our_code(environ: Mapping[str, str]) -> dict[str, str]:
    root = str(Path(__file__).resolve().parents[2])
    paths = [path for path in environ.get("PYTHONPATH", "").split(os.pathsep) if path]
    installed = Path(root).name in ("site-packages", "dist-packages")
    return {**environ, "PYTHONPATH": os.pathsep.join(paths if installed or root in paths else [root, *paths])}


class Embedded:
    """The services of one data directory for which `environ` names no server."""

    def __init__(self, data: DataDir, environ: Mapping[str, str]) -> None:
        self.data = data
        self.services: list[Service] = [kind(data) for kind in SERVICES if not environ.get(kind.variable)]
        self._held: list[Lock] = []
        self._keeper: subprocess.Popen[bytes] | None = None
        self._joining = threading.Lock()

    def join(self) -> None:
        """Return once the services answer. They then run until `leave`, or until this process ends."""
        with self._joining:
            if self._held or not self.services:
                return
            self.data.create()
            for service in self.services:
                self._held.append(service.users_lock())
                self._held[-1].share()
            atexit.register(self.leave)
            try:
                self._wait_until_ready()
            except LaunchError:
                self.leave()
                raise

    def leave(self) -> None:
        """Let go, and if nobody else uses the services, return only when they have gone."""
        if not self._held:
            return
        while self._held:
            self._held.pop().close()
        with suppress(OSError), self._keeper_lock() as keeper:
            wait_until(lambda: self._used_by_others() or self._all_gone(keeper), STOP_S)
            if self._keeper and keeper.is_free(shared=True):
                self._keeper.wait()

    def revive(self) -> None:
        """Start a keeper unless one is running."""
        if not self.services:
            return
        self.data.link_sockets()
        if self._keeper:
            self._keeper.poll()
        with self._keeper_lock() as lock:
            if not lock.take():
                return
            with (self.data.services / "keeper.log").open("wb") as log:
                self._keeper = subprocess.Popen(
                    python_module("core.embedded.keeper", str(self.data.path)),
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    cwd="/",
                    env=with_our_code(os.environ),
                    pass_fds=[lock.fd],
                    start_new_session=True,
                )
            lock.note = str(self._keeper.pid)

    def _keeper_lock(self) -> Lock:
        return Lock(self.data.services / "keeper.running")

    def _wait_until_ready(self) -> None:
        since = time.time()

        def ready() -> bool:
            self.revive()
            for service in self.services:
                with suppress(FileNotFoundError):
                    if service.failure.stat().st_mtime >= since and (reason := service.failure.read_text()):
                        raise LaunchError(f"The embedded {service.title} did not start: {reason}")
            return all(service.is_ready() for service in self.services)

        if not wait_until(ready, START_S):
            raise LaunchError(f"The embedded services did not start. See the logs in {self.data.services}.")

    def _used_by_others(self) -> bool:
        for kind in SERVICES:
            with kind(self.data).users_lock() as users:
                if not users.is_free() and users.is_free(shared=True):
                    return True
        return False

    def _all_gone(self, keeper: Lock) -> bool:
        if not keeper.is_free(shared=True):
            return False
        for service in self.services:
            with service.running_lock() as running:
                if not running.is_free():
                    self.revive()  # The keeper was killed. Another will find no users and stop what is left.
                    return False
        return True


@cache
def own_services() -> Embedded:
    """The services that this process's settings point to."""
    return Embedded(DataDir(default_path()), os.environ)
