"""The `evpark` command, which is also `manage.py`."""

import os
import sys

from evpark import __version__
from evpark.datadir import LaunchError

# Other commands start the embedded services by opening the database. These may reach a service another way.
INTERACTIVE = ("shell", "dbshell")


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "evpark.settings")
    command = sys.argv[1] if sys.argv[1:] else "help"
    os.environ.setdefault("EVPARK_ROLE", command)
    from django.core.management import execute_from_command_line
    from django.db import OperationalError, ProgrammingError

    from evpark.embedded.use import own_services

    try:
        if command in INTERACTIVE:
            own_services().join()
        if command == "--version":
            return print(__version__)
        execute_from_command_line(sys.argv)
    except LaunchError as error:
        sys.exit(str(error))
    except OperationalError as error:
        sys.exit(f"Cannot use the database: {' '.join(str(error).split())}")
    except ProgrammingError as error:
        if getattr(error.__cause__, "sqlstate", None) != "42P01":  # undefined_table
            raise
        sys.exit("The database lacks a table. Run the command `migrate` first.")
    except KeyboardInterrupt:
        sys.exit(130)
