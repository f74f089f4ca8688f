from argparse import ArgumentParser
from contextlib import suppress
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError
from django.utils import timezone

from core.datadir import DataDir
from evpark.backups import write_backup


class Command(BaseCommand):
    help = "Write the database and the generated secrets to one file. The platform may keep running."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "path", type=Path, help="A new file, or a directory for a file named by the time."
        )

    def handle(self, *args: Any, path: Path, **options: Any) -> None:
        now = timezone.now()
        try:
            if path.is_dir():
                path /= f"evpark-{now:%Y%m%dT%H%M%SZ}.zip"
            if path.exists():
                raise CommandError(f"{path} already exists.")
            write_backup(path, now)
        except OSError as error:
            raise CommandError(f"Cannot write {path}: {error.strerror}.") from error
        # For the metrics. The backup is good even if this cannot be noted.
        with suppress(OSError):
            DataDir(settings.DATA_DIR).last_backup.touch()
        self.stdout.write(str(path))
