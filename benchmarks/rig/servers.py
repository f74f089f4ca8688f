"""The system's own PostgreSQL, Redis and Mosquitto, as an operator would have them: over TCP, with passwords."""

import getpass
import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil
import psycopg

from core.embedded.locks import wait_until
from core.embedded.mqtt import free_port

ROOT = Path(__file__).parents[2]
PATIENCE_S = 90
SEARCH_PATH = os.pathsep.join(
    [*map(str, Path("/usr/lib/postgresql").glob("*/bin")), os.environ["PATH"], "/usr/sbin"]
)


def program(name: str) -> str:
    if found := shutil.which(name, path=SEARCH_PATH):
        return found
    raise SystemExit(f"{name} is not installed. On Debian: apt-get install postgresql redis-server mosquitto")


def listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Part:
    """One process that can be killed and started again. With a port, `start` waits until it listens."""

    def __init__(
        self,
        command: Sequence[str],
        log: Path,
        environ: Mapping[str, str] | None = None,
        port: int = 0,
        **options: Any,
    ) -> None:
        self.command, self.log, self.environ, self.port, self.options = command, log, environ, port, options
        self.process: subprocess.Popen[bytes] | None = None

    def launch(self) -> None:
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                self.command,
                env=self.environ,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                **self.options,
            )

    def start(self) -> Self:
        if not self.running:
            self.launch()
        wait_until(lambda: self.ready() or not self.running, PATIENCE_S)
        if not (self.running and self.ready()):
            raise RuntimeError(f"{self.command} did not start:\n{self.log.read_text()[-2000:]}")
        return self

    def ready(self) -> bool:
        return not self.port or listens(self.port)

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def processes(self) -> list[psutil.Process]:
        if not (self.process and self.running):
            return []
        first = psutil.Process(self.process.pid)
        return [first, *first.children(recursive=True)]

    def kill(self) -> None:
        """SIGKILL, for its children too. It is frozen first, so that it starts no more of them."""
        if not (self.process and self.running):
            return
        psutil.Process(self.process.pid).suspend()
        doomed = self.processes()
        for process in doomed:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()
        wait_until(lambda: not any(map(_alive, doomed)), PATIENCE_S)

    def stop(self) -> None:
        if self.process:
            self.process.terminate()
            self.process.wait(PATIENCE_S)


def _alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


class Postgres(Part):
    """An empty database, whose owner is no superuser. `remove` deletes it."""

    def __init__(self, *, durable: bool = True) -> None:
        # Not under the caller's folder, which the unprivileged user may be unable to reach.
        self.folder, port = Path(tempfile.mkdtemp(prefix="evpark-postgres-", dir="/tmp")), free_port()
        options: dict[str, Any] = {"cwd": self.folder}
        if os.geteuid() == 0:
            shutil.chown(self.folder, "daemon")
            options["user"] = "daemon"
        self.programs, data = Path(program("initdb")).parent, str(self.folder / "data")
        initdb = ["-U", "admin", "-E", "UTF8", "--locale=C", "--no-sync", "--auth-host=scram-sha-256"]
        subprocess.run(
            [self.programs / "initdb", "-D", data, *initdb], check=True, capture_output=True, **options
        )
        command = [str(self.programs / "postgres"), "-D", data, "-k", str(self.folder), "-p", str(port)]
        super().__init__(command if durable else [*command, "-F"], self.folder / "log", None, port, **options)
        self.url = f"postgres://evpark:p%40ss%20word@127.0.0.1:{port}/evpark"

    def ready(self) -> bool:
        probe = [str(self.programs / "pg_isready"), "-q", "-h", str(self.folder), "-p", str(self.port)]
        return subprocess.run(probe).returncode == 0

    def create(self) -> None:
        self.start()
        address: dict[str, Any] = {"host": str(self.folder), "port": self.port}
        with psycopg.connect(user="admin", dbname="postgres", autocommit=True, **address) as admin:
            admin.execute("CREATE ROLE evpark LOGIN PASSWORD 'p@ss word'")
            admin.execute("CREATE DATABASE evpark OWNER evpark")

    def stop(self) -> None:
        if self.process and self.running:
            self.process.send_signal(signal.SIGQUIT)
            self.process.wait(PATIENCE_S)

    def remove(self) -> None:
        self.stop()
        shutil.rmtree(self.folder)


class Redis(Part):
    """It saves nothing, so a restart wipes it."""

    def __init__(self, folder: Path) -> None:
        port, password = free_port(), secrets.token_hex(8)
        options = ["--bind", "127.0.0.1", "--port", str(port), "--requirepass", password, "--save", ""]
        super().__init__([program("redis-server"), *options], folder / "redis.log", None, port, cwd=folder)
        self.url = f"redis://:{password}@127.0.0.1:{port}/0"


class Mosquitto(Part):
    """Started by the shipped script. With a certificate in `folder`, nodes also have a port with TLS."""

    def __init__(self, folder: Path) -> None:
        program("mosquitto")
        self.folder, port, self.tls_port, password = folder, free_port(), free_port(), secrets.token_hex(8)
        environ = {
            "PATH": SEARCH_PATH,
            "MQTT_PASSWORD": password,
            "MOSQUITTO_DATA": str(folder / "data"),
            "MOSQUITTO_TLS": str(folder),
            "MOSQUITTO_USER": getpass.getuser(),
            "MOSQUITTO_SERVER_LISTENER": f"{port} 127.0.0.1",
            "MOSQUITTO_NODE_LISTENER": f"{self.tls_port} 127.0.0.1",
        }
        super().__init__(["sh", str(ROOT / "deploy/mosquitto/start.sh")], folder / "log", environ, port)
        self.url = f"mqtt://evpark:{password}@127.0.0.1:{port}"
