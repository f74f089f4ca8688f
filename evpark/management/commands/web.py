import gc
import logging
from argparse import ArgumentParser
from typing import Any

import uvicorn
from django.core.management import BaseCommand
from django.db import close_old_connections
from django.urls import reverse

from core.embedded.use import own_services
from evpark.health import start_heartbeat
from evpark.launcher.address import allow_many_sockets, listen
from evpark.launcher.plan import add_address_arguments
from evpark.web import server_config
from stations.streets import store

logger = logging.getLogger(__name__)


class Command(BaseCommand):
    help = "Run one web server: pages, the API and every WebSocket."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_address_arguments(parser)
        parser.add_argument(
            "--share-port", action="store_true", help="Share the port with others that say so too."
        )

    def handle(self, *args: Any, host: str, port: int, share_port: bool, **options: Any) -> None:
        allow_many_sockets()
        own_services().join()
        config = server_config()
        config.load()
        reverse("admin:index")  # Loads every view now, and not during the first request.
        try:
            store.warm_up()
        except Exception as error:
            logger.warning("Starting before the streets are read: %r", error)
        close_old_connections()
        gc.freeze()  # No collection need look at what is loaded by now.
        listener = listen(host, port, shared=share_port)
        start_heartbeat("web")
        uvicorn.Server(config).run([listener])
