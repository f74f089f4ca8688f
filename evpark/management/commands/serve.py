from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand

from evpark.launcher.plan import Plan, add_address_arguments, launch


class Command(BaseCommand):
    help = "Migrate, then run every part of the platform, with an embedded service for each URL not set."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_address_arguments(parser)

    def handle(self, *args: Any, host: str, port: int, **options: Any) -> None:
        launch(Plan("serve", str(settings.DATA_DIR), host, port))
