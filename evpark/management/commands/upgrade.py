from typing import Any

from django.core.management import BaseCommand, call_command
from django.db import connection

from evpark.health import require_redis

MIGRATION_LOCK = 0x45565061726B


class Command(BaseCommand):
    help = "Check the configuration and migrate. Unlike migrate, several machines may run it at once."
    requires_system_checks = []

    def handle(self, *args: Any, **options: Any) -> None:
        self.check(databases=["default"])
        with connection.cursor() as cursor:
            require_redis()
            cursor.execute("SELECT pg_advisory_lock(%s)", [MIGRATION_LOCK])
            try:
                call_command("migrate", interactive=False, verbosity=options["verbosity"], stdout=self.stdout)
            finally:
                cursor.execute("SELECT pg_advisory_unlock(%s)", [MIGRATION_LOCK])
