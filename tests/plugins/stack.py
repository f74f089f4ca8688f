"""The real `evpark serve`, in processes and on a data directory of its own."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import pytest

from core.embedded.locks import wait_until
from core.embedded.mqtt import free_port

MANAGE = str(Path(__file__).parents[2] / "manage.py")
PATIENCE_S = 180


class Stack:
    def __init__(self, folder, **environ):
        self.folder = folder
        self.data_dir = Path(environ.pop("EVPARK_DATA_DIR", folder / "data"))
        self.data_dir.mkdir(parents=True, exist_ok=True)
        (self.data_dir / "postgresql.conf").write_text("fsync = off\n")
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.environ = {**os.environ, "EVPARK_DATA_DIR": str(self.data_dir), "EVPARK_TAU": "1", **environ}
        self.process = None

    def start(self, command="serve", *arguments):
        """Returns once the launcher says that it is ready."""
        with (self.folder / "out").open("w") as out, (self.folder / "log").open("a") as log:
            line = [sys.executable, MANAGE, command, "--port", str(self.port), *arguments]
            self.process = subprocess.Popen(
                line, env=self.environ, stdin=subprocess.DEVNULL, stdout=out, stderr=log
            )
        wait_until(lambda: "is ready" in self.output or self.process.poll() is not None, PATIENCE_S)
        assert "is ready" in self.output, self.log
        return self

    def stop(self):
        """Ctrl-C. Gives the exit status."""
        if self.process:
            self.process.send_signal(signal.SIGINT)
            return self.process.wait(PATIENCE_S)

    @property
    def output(self):
        return (self.folder / "out").read_text()

    @property
    def log(self):
        return (self.folder / "log").read_text()

    @property
    def mqtt_url(self):
        """The broker, with the server's own account."""
        return self.environ.get("MQTT_URL") or (self.data_dir / "secrets/mqtt_url").read_text()

    def run(self, *arguments, check=True, **options):
        """Runs a management command on the same data directory."""
        line = [sys.executable, MANAGE, *map(str, arguments)]
        done = subprocess.run(
            line, env=self.environ, capture_output=True, text=True, timeout=PATIENCE_S, **options
        )
        assert done.returncode == 0 or not check, done.stderr
        return done

    def shell(self, code):
        """What some Python prints, with the models imported."""
        return self.run("shell", "--verbosity=0", "--command", code).stdout.strip()

    def health(self):
        try:
            return httpx.get(f"{self.url}/healthz", timeout=30, trust_env=False).json()
        except httpx.TransportError:
            return {"status": "down", "down": ["web"]}

    def wait_until_healthy(self):
        deadline = time.monotonic() + PATIENCE_S
        while down := self.health()["down"]:
            assert time.monotonic() < deadline, f"{down}\n{self.log}"
            time.sleep(0.25)

    def part(self, name):
        """The process of web, decisions, prompt, slow, beat, gateway, broker, keeper, postgres or valkey."""
        with suppress(psutil.Error, ValueError):
            if name in ("keeper", "postgres", "valkey"):
                return psutil.Process(int((self.data_dir / f"services/{name}.running").read_text()))
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                if child.environ().get("EVPARK_ROLE") == name:
                    return child

    def processes(self):
        """The launcher, the keeper and all that descends from them."""
        found = set()
        for root in (self.process, self.part("keeper")):
            with suppress(psutil.Error):
                if root:
                    found |= {psutil.Process(root.pid), *psutil.Process(root.pid).children(recursive=True)}
        return found


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """One running platform for a file's tests, with τ at 1 s."""
    running = Stack(tmp_path_factory.mktemp("stack"))
    try:
        yield running.start()
    finally:
        running.stop()


@pytest.fixture
def new_stack(tmp_path_factory):
    """Makes a platform, not yet started, for this test alone. Takes environment variables."""
    stacks = []

    def make(**environ):
        stacks.append(Stack(tmp_path_factory.mktemp("stack"), **environ))
        return stacks[-1]

    yield make
    for made in stacks:
        made.stop()
