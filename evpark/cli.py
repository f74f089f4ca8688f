"""The `evpark` command, which is also `manage.py`."""

import gc
import io
import os
import sys
from contextlib import suppress

from core.datadir import DataDir, LaunchError, default_path
from core.embedded.locks import Lock
from core.embedded.postgres import Postgres
from core.embedded.use import own_services
from evpark import __version__
from evpark.usage import usage

# Other commands start the embedded services by opening the database. These may reach a service another way.
INTERACTIVE = ("shell", "dbshell")
# These make a database of their own, and so never mean the demo's.
CREATING_DATABASE = ("serve", "demo", "migrate", "upgrade", "restore")


def main(*, checks: bool = True) -> None:
    command = sys.argv[1] if sys.argv[1:] else "help"
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "evpark.settings")
    os.environ.setdefault("EVPARK_ROLE", command)
    _write_any_character()
    if command not in CREATING_DATABASE:
        _follow_running_demo()
    try:
        if command == "--version":
            print(__version__)
        elif sys.argv[1:] in ([], ["help"], ["--help"], ["-h"]):
            print(usage())
        elif sys.argv[1:] == ["beat"]:
            from evpark.beat import run_beat

            run_beat()
        else:
            if command in INTERACTIVE:
                own_services().join()
            _run_in_django(checks)
    except LaunchError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)


def _write_any_character() -> None:
    """Files and pipes get UTF-8, which JSON and TOML require. A terminal gets an escape for what it cannot show."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")


def _follow_running_demo() -> None:
    """Someone who has only ever run the demo means its data, which is one level down."""
    data = DataDir(default_path())
    if any(os.environ.get(name) for name in ("DATABASE_URL", "REDIS_URL", "MQTT_URL")):
        return
    demo = DataDir(data.path / "demo")
    with suppress(OSError):
        if Postgres(data).cluster.exists() or not demo.launcher_lock.exists():
            return
        with Lock(demo.launcher_lock) as launcher:
            if not launcher.is_free(shared=True):
                os.environ["EVPARK_DATA_DIR"] = str(demo.path)
                print(f"Using the running demo's data in {demo.path}.", file=sys.stderr)


def _run_in_django(checks: bool) -> None:
    from django.core.management import BaseCommand, execute_from_command_line
    from django.db import OperationalError, ProgrammingError

    # At Python's 700 allocations, collecting takes a large share of every call, and frees almost nothing.
    gc.set_threshold(20_000)
    if not checks:
        BaseCommand.requires_system_checks = []
    try:
        execute_from_command_line(sys.argv)
    except OperationalError as error:
        sys.exit(f"Cannot use the database: {' '.join(str(error).split())}")
    except ProgrammingError as error:
        if getattr(error.__cause__, "sqlstate", None) != "42P01":  # undefined_table
            raise
        sys.exit("The database lacks a table. Run the command `migrate` first.")
