from typing import Any

from django.core.management import BaseCommand

from evpark.beat import run_beat


class Command(BaseCommand):
    help = "Run Celery beat, which starts decisions and sweeps deadlines. A second one is harmless."

    def handle(self, *args: Any, **options: Any) -> None:
        run_beat()
