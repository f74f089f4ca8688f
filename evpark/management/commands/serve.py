import os
import sys
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand

from evpark.launcher.plan import Plan, add_address_arguments, launch

# Each opens up to 8 connections, and PostgreSQL allows 100 unless told otherwise.
MOST_WEB_SERVERS = 4


class Command(BaseCommand):
    help = "Migrate, then run every part of the platform, with an embedded service for each URL not set."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_address_arguments(parser)

    def handle(self, *args: Any, host: str, port: int, **options: Any) -> None:
        launch(Plan("serve", str(settings.DATA_DIR), host, port, web_servers=_web_servers()))


def _web_servers() -> int:
    """One uses at most one core. Only Linux shares a port's connections evenly among several."""
    if sys.platform != "linux":
        return 1
    return min(len(os.sched_getaffinity(0)), MOST_WEB_SERVERS)
