"""Each part of the platform as a process of its own, as on several machines. No Django."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx

from benchmarks.rig.servers import PATIENCE_S, ROOT, Mosquitto, Part, Postgres, Redis
from core.embedded.locks import wait_until
from core.embedded.mqtt import free_port

MANAGE = [sys.executable, str(ROOT / "manage.py")]
VITAL = ("web", "decisions", "prompt", "beat", "gateway")


class Cluster:
    def __init__(self, folder: Path, exits: ExitStack, *, durable: bool) -> None:
        self.folder, self._exits = folder, exits
        (folder / "broker").mkdir()
        postgres, redis, broker = Postgres(durable=durable), Redis(folder), Mosquitto(folder / "broker")
        exits.callback(postgres.remove)
        exits.callback(redis.kill)
        exits.callback(broker.kill)
        postgres.create()
        self.parts: dict[str, Part] = {"postgres": postgres, "redis": redis.start(), "broker": broker.start()}
        self.settings = {
            "DJANGO_SETTINGS_MODULE": "evpark.settings",
            "EVPARK_DATA_DIR": str(folder / "data"),
            "DATABASE_URL": postgres.url,
            "REDIS_URL": redis.url,
            "MQTT_URL": broker.url,
        }
        self.urls: list[str] = []

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        """A management command."""
        environ = os.environ | self.settings
        return subprocess.run([*MANAGE, *arguments], env=environ, capture_output=True, text=True)

    def add(self, *roles: str) -> None:
        """Start one more process for each role. The first is named `web`, say, and the next `web 2`."""
        added = [self._launch(role) for role in roles]
        for part in added:
            part.start()

    def _launch(self, role: str) -> Part:
        number = 1 + sum(name.split()[0] == role for name in self.parts)
        name, port = role if number == 1 else f"{role} {number}", 0
        arguments = ["worker", role] if role in ("decisions", "prompt", "slow") else [role]
        if role == "web":
            port = free_port()
            arguments += ["--port", str(port)]
            self.urls.append(f"http://127.0.0.1:{port}")
        environ = os.environ | self.settings | {"EVPARK_ROLE": name, "EVPARK_LOG_FORMAT": "json"}
        self.parts[name] = part = Part([*MANAGE, *arguments], self.folder / "log", environ, port)
        self._exits.callback(part.kill)
        part.launch()
        return part

    def healthy(self) -> bool:
        try:
            return all(
                httpx.get(f"{url}/healthz", timeout=30, trust_env=False).is_success for url in self.urls
            )
        except httpx.TransportError:
            return False

    def wait_until_healthy(self) -> None:
        if not wait_until(self.healthy, PATIENCE_S):
            raise RuntimeError(f"The platform did not become healthy:\n{self.log[-4000:]}")

    def audit(self) -> bool:
        done = self.run("audit")
        print(done.stdout + done.stderr, end="")
        return done.returncode == 0

    def show_errors(self) -> int:
        """Prints the kinds of error in the platform's log, and counts them."""
        lines = map(json.loads, re.findall(r'^\{"time".*', self.log, re.MULTILINE))
        errors = Counter(
            (line["role"], (line.get("exception") or line["message"]).strip().splitlines()[-1][:120])
            for line in lines
            if line["level"] in ("ERROR", "CRITICAL")
        )
        for (role, message), count in errors.most_common(10):
            print(f"Logged {count} times by {role}: {message}")
        return errors.total()

    @property
    def log(self) -> str:
        return (self.folder / "log").read_text()


@contextmanager
def running_cluster(*, durable: bool = True) -> Iterator[Cluster]:
    """The three services with a migrated database, and no part of the platform yet."""
    with ExitStack() as exits:
        folder = Path(exits.enter_context(tempfile.TemporaryDirectory(prefix="evpark-cluster-")))
        cluster = Cluster(folder, exits, durable=durable)
        if (upgraded := cluster.run("upgrade")).returncode:
            raise RuntimeError(upgraded.stderr)
        yield cluster
