import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO

from core.embedded.locks import Lock, wait_until
from core.embedded.use import python_module

logger = logging.getLogger("evpark.launcher")

STEADY_S = 30
MAX_PAUSE_S = 15
STOP_S = 8


class Child:
    """A management command in a process group of its own, started whenever it is missing and `due`."""

    def __init__(
        self,
        name: str,
        command: list[str],
        due: Callable[[], bool] = lambda: True,
        *,
        may_finish: bool = False,
    ) -> None:
        self.name = name
        self.command = command
        self.due = due
        self.may_finish = may_finish
        self.process: subprocess.Popen[bytes] | None = None
        self.started_at = 0.0
        self.pause_s = 0.0
        self.restart_at = 0.0

    def start(self, family: Lock, stdout: IO[bytes] | None = None) -> subprocess.Popen[bytes]:
        self.started_at = time.monotonic()
        self.process = subprocess.Popen(
            python_module("evpark.launcher.tethered", *self.command),
            stdin=subprocess.PIPE,
            stdout=stdout or sys.stderr,
            env={**os.environ, "EVPARK_ROLE": self.name},
            pass_fds=[family.fd],
            start_new_session=True,
        )
        return self.process

    def tend(self, family: Lock) -> None:
        now = time.monotonic()
        if self.process is None:
            if now >= self.restart_at and self.due():
                self.start(family)
        elif (status := self.process.poll()) is not None:
            self.clear_away()
            if status == 0 and self.may_finish:
                return
            steady = status < 0 or now - self.started_at > STEADY_S
            self.pause_s = 0.2 if steady else min(MAX_PAUSE_S, 2 * self.pause_s + 0.5)
            self.restart_at = now + self.pause_s
            how = f"was ended by signal {-status}" if status < 0 else f"exited with status {status}"
            logger.warning("%s %s. Restarting it in %.1f s.", self.name, how, self.pause_s)

    def has_ended(self) -> bool:
        return self.process is None or self.process.poll() is not None

    def clear_away(self) -> None:
        """End the child and whatever it started."""
        if self.process:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.communicate()
            self.process = None


def stop_all(children: list[Child]) -> None:
    for child in children:
        if child.process:
            child.process.terminate()
    wait_until(lambda: all(child.has_ended() for child in children), STOP_S)
    for child in children:
        child.clear_away()
