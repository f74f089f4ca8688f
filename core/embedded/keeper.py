"""The process that runs each service while someone uses it, restarts it if it dies, and then goes away."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from core.datadir import DataDir, LaunchError
from core.embedded.locks import wait_until
from core.embedded.postgres import Postgres
from core.embedded.service import Service
from core.embedded.valkey import Valkey

SERVICES = (Valkey, Postgres)
RETRY_S = 1
STOP_S = 30


class KeptService:
    """One service in the keeper's care. A server left running by a killed keeper is taken over as it is."""

    def __init__(self, service: Service) -> None:
        self.service = service
        self.users = service.users_lock()
        self.running = service.running_lock()
        self.process: subprocess.Popen[bytes] | None = None
        self.was_ready = False
        self.retry_at = 0.0

    def start_or_stop(self) -> bool:
        """Start or stop the service as needed, and say whether it is in use."""
        # Newcomers wait on this lock until the server has gone, and so never meet one that is stopping.
        if self.users.take():
            self.stop()
            self.users.release()
            return False
        if self.process and self.process.poll() is not None:
            if not self.was_ready:
                self._fail(self.service.last_words())
            self.process = None
        if self.process:
            self.was_ready = self.was_ready or self.service.is_ready()
        elif time.monotonic() >= self.retry_at:
            self._start()
        return True

    def stop(self) -> None:
        for number in (self.service.stop_signal, signal.SIGQUIT, signal.SIGKILL):
            if self.running.is_free():
                break
            with suppress(ProcessLookupError, ValueError):
                os.kill(int(self.running.note), number)
            wait_until(self.running.is_free, STOP_S)
        if self.process:
            self.process.wait()
            self.process = None
        self.service.clean_up()

    def _start(self) -> None:
        self.was_ready = False
        try:
            with self.service.running_lock() as running:
                if running.take():
                    self.process = self.service.start(running)
        except (LaunchError, OSError) as error:
            self._fail(str(error))

    def _fail(self, reason: str) -> None:
        self.retry_at = time.monotonic() + RETRY_S
        with suppress(OSError):
            self.service.failure.write_text(reason)


def keep(data: DataDir) -> None:
    told_to_stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: told_to_stop.set())
    kept = [KeptService(kind(data)) for kind in SERVICES]
    try:
        while sum(service.start_or_stop() for service in kept) and not told_to_stop.is_set():
            time.sleep(0.1)
    finally:
        for service in kept:
            # Someone who joined a moment ago starts the next keeper, which looks after what still runs.
            if told_to_stop.is_set() or service.users.take():
                service.stop()
        data.unlink_sockets()


if __name__ == "__main__":
    keep(DataDir(Path(sys.argv[1])))
