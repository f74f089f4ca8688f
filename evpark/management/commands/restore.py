from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, call_command
from django.db import connection

from accounts.models import User
from core import environment
from core.redis_client import redis_client
from evpark.backups import Backup, key_fingerprint
from evpark.health import require_redis
from stations.models import Region

OTHER_PROCESSES = """
    SELECT count(DISTINCT application_name) FROM pg_stat_activity
    WHERE datname = current_database() AND application_name LIKE 'evpark %%'
    AND application_name <> current_setting('application_name')
"""


class Command(BaseCommand):
    help = "Load a backup into this installation's database, embedded or external, and migrate it."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("path", type=Path)
        parser.add_argument("--replace", action="store_true", help="Discard what the database holds now.")

    def handle(self, *args: Any, path: Path, replace: bool, **options: Any) -> None:
        try:
            backup = Backup(path)
        except OSError as error:
            raise CommandError(f"Cannot read {path}: {error.strerror}.") from error
        if is_running():
            raise CommandError("EVPark is using this database. Stop it on every machine first.")
        if has_data() and not replace:
            raise CommandError("The database already holds data. Add --replace to discard it.")
        require_redis()
        backup.load_database()
        backup.load_secrets()
        redis_client().flushdb()  # Its tasks, positions and cached values belong to the old data.
        call_command("upgrade", verbosity=0)
        if (environment.text("EVPARK_SECRET_KEY") or not backup.has_key) and (
            backup.key_fingerprint != key_fingerprint()
        ):
            self.stderr.write(
                "The backup was made under another secret key. Set EVPARK_SECRET_KEY to that one, "
                "or everyone must sign in and allow notifications again."
            )
        self.stdout.write(f"Restored the backup of {backup.made_at}.")


def is_running() -> bool:
    with connection.cursor() as cursor:
        cursor.execute(OTHER_PROCESSES, [])
        return bool(cursor.fetchone()[0])


def has_data() -> bool:
    tables = connection.introspection.table_names()
    return any(model._meta.db_table in tables and model.objects.exists() for model in (User, Region))
