from typing import Any

from django.core.management import BaseCommand

from evpark.celery import app
from evpark.embedded.use import own_services


class Command(BaseCommand):
    help = "Run Celery beat, which starts decisions and sweeps deadlines. A second one is harmless."

    def handle(self, *args: Any, **options: Any) -> None:
        own_services().join()
        app.Beat(quiet=True).run()
