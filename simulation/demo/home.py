"""The demo's own data directory, which keeps it apart from any real installation."""

import os
from pathlib import Path

from django.conf import settings
from django.core.management import CommandError

from core.datadir import DataDir
from core.embedded.postgres import Postgres

MARKER = "demo-data"
SERVERS = ("DATABASE_URL", "REDIS_URL", "MQTT_URL")
# Whatever else would lead the demo to a real installation's devices, people or secrets.
OUTSIDE = (
    "EMAIL_URL",
    "EVPARK_NODE_MQTT_URL",
    "EVPARK_PUBLIC_URL",
    "EVPARK_SECRET_KEY",
    "EVPARK_SERIAL_PORTS",
)
# A visitor should not wait long, and each connection to the database is a process.
DEFAULTS = {"EVPARK_TAU": "5", "EVPARK_DB_POOL": "3"}


def demo_dir() -> Path:
    return settings.DATA_DIR if (settings.DATA_DIR / MARKER).exists() else settings.DATA_DIR / "demo"


def claim(path: Path) -> None:
    """Mark the directory as one whose database the demo may empty."""
    if (path / MARKER).exists():
        return
    if Postgres(DataDir(path)).cluster.exists():
        raise CommandError(f"{path} holds a database that is not the demo's. Set EVPARK_DATA_DIR to another.")
    DataDir(path).create()
    (path / MARKER).write_text("The EVPark demo's data. It may be deleted while the demo is stopped.\n")


def demo_environ() -> dict[str, str]:
    usual = {name: os.environ.get(name) or value for name, value in DEFAULTS.items()}
    return dict.fromkeys((*SERVERS, *OUTSIDE), "") | usual | {"EVPARK_DEMO": "1"}


def require_demo() -> None:
    if not (settings.DEMO and demo_dir() == settings.DATA_DIR) or any(map(os.environ.get, SERVERS)):
        raise CommandError("This command is a part of the demo, which starts it. Run `demo`.")
