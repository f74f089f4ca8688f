import argparse
import json
import os
import sys
from dataclasses import asdict, dataclass, field
from importlib.util import cache_from_source
from pathlib import Path
from typing import NoReturn

import django

from core.datadir import DataDir
from core.embedded.use import python_module, with_our_code

PLAN_VARIABLE = "EVPARK_LAUNCH_PLAN"


@dataclass(frozen=True)
class Plan:
    """What to run. Each command is the arguments of a management command.

    Every process gets `environ`, where an empty DATABASE_URL, REDIS_URL or MQTT_URL asks for the embedded
    service. It also gets EVPARK_LOCAL_URL, the address at which this machine reaches the web server.
    """

    name: str
    data_dir: str
    host: str
    port: int
    environ: dict[str, str] = field(default_factory=dict)
    prepare: list[str] = field(default_factory=list)
    """Runs after migration and before any child. Its standard output is shown once all is ready."""
    web_servers: int = 1
    children: dict[str, list[str]] = field(default_factory=dict)
    """Further children, by name. They start once the platform is ready, and are restarted like the rest."""


def launch(plan: Plan) -> NoReturn:
    """Become the supervisor, which does without Django and so needs a third of this process's memory."""
    environ = {**os.environ, **plan.environ, "EVPARK_DATA_DIR": plan.data_dir}
    environ[PLAN_VARIABLE] = json.dumps(asdict(plan))
    if sys.dont_write_bytecode and not os.path.exists(cache_from_source(django.__file__)):
        # Every child would compile every module anew, which triples its start-up and adds 17 MiB to it.
        data = DataDir(Path(plan.data_dir))
        data.create()
        environ |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(data.services / "bytecode")}
    command = python_module("evpark.launcher.supervisor", plan.name)
    sys.stdout.flush()
    os.execve(command[0], command, with_our_code(environ))


def add_address_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="The address to listen on (default 127.0.0.1).")
    parser.add_argument("--port", type=_port, default=8000, help="The port to listen on (default 8000).")


def _port(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 1 to 65535")
    return int(text)
