import os
import socket
from argparse import ArgumentParser
from typing import Any

from celery.signals import worker_ready
from django.core.management import BaseCommand

from evpark.celery import app
from evpark.embedded.use import own_services
from evpark.health import keep_showing_life

# One task at a time and none taken ahead, so that a second worker gets whatever this one cannot start.
ONE_AT_A_TIME = {"pool_cls": "solo", "concurrency": 1, "prefetch_multiplier": 1}
POOLS: dict[str, dict[str, Any]] = {
    "decisions": ONE_AT_A_TIME,
    "slow": ONE_AT_A_TIME,
    # No limit on tasks taken ahead: with threads, a worker that reaches one idles for up to a second.
    "prompt": {"pool_cls": "threads", "concurrency": 4, "prefetch_multiplier": 0},
}


class Command(BaseCommand):
    help = "Run one Celery worker for one queue."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("queue", choices=sorted(POOLS))

    def handle(self, *args: Any, queue: str, **options: Any) -> None:
        own_services().join()
        if queue == "slow":
            os.nice(10)
        worker_ready.connect(lambda **_: keep_showing_life(queue), weak=False)
        worker = app.Worker(
            hostname=f"{queue}-{os.getpid()}@{socket.gethostname()}",
            queues=[queue],
            quiet=True,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
            **POOLS[queue],
        )
        worker.start()
        raise SystemExit(worker.exitcode)
