import asyncio
import logging
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError

from simulation.demo.cast import load_cast
from simulation.demo.home import require_demo
from simulation.demo.traffic import run_traffic


class Command(BaseCommand):
    help = "A part of `demo`: its simulated drivers and devices."

    def handle(self, *args: Any, **options: Any) -> None:
        require_demo()
        cast = load_cast(settings.DATA_DIR)
        if cast is None:
            raise CommandError("The demo's town has not been prepared. Start `demo` again.")
        # The launcher says when the broker is down, and every node need not repeat it.
        logging.getLogger("devices.nodes.uplink").setLevel(logging.ERROR)
        asyncio.run(run_traffic(cast, settings.LOCAL_URL))
