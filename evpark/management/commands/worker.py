import os
import signal
import socket
import threading
import time
from argparse import ArgumentParser
from importlib import import_module
from typing import Any

from celery.signals import worker_ready
from celery.worker import state
from django.core.management import BaseCommand

from core.embedded.use import own_services
from evpark.celery import app
from evpark.health import start_worker_heartbeat

IDLE_S = 20
# Longer than the time between two polls of most feeds, or each would pay for a new process.
FEEDS_IDLE_S = 600
POOLS: dict[str, dict[str, Any]] = {
    # One task at a time and none taken ahead, so that a second worker gets whatever this one cannot start.
    "decisions": {"pool_cls": "solo", "concurrency": 1, "prefetch_multiplier": 1},
    # No limit on tasks taken ahead: with threads, a worker that reaches one idles for up to a second.
    "prompt": {"pool_cls": "threads", "concurrency": 4, "prefetch_multiplier": 0},
    # An import and a simulation each take one thread at most, so the clean-up always finds one free.
    "slow": {"pool_cls": "threads", "concurrency": 3, "prefetch_multiplier": 1},
    # Threads, so that a feed that is slow to answer holds up no other.
    "feeds": {"pool_cls": "threads", "concurrency": 4, "prefetch_multiplier": 0},
}


class Command(BaseCommand):
    help = "Run one Celery worker for one queue."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("queue", choices=sorted(POOLS))
        parser.add_argument(
            "--until-idle",
            action="store_true",
            help=f"Exit after {IDLE_S} s without a task ({FEEDS_IDLE_S} s for feeds).",
        )

    def handle(self, *args: Any, queue: str, until_idle: bool, **options: Any) -> None:
        own_services().join()
        if queue in ("slow", "feeds"):
            os.nice(10)
        else:
            import_module("allocation.decisions")  # Now, and not while a driver waits.
        if queue == "decisions":
            import_module("allocation.engine").warm_up()
        worker_ready.connect(lambda **_: start_worker_heartbeat(queue), weak=False)
        if until_idle:
            idle_s = FEEDS_IDLE_S if queue == "feeds" else IDLE_S
            waiting = threading.Thread(target=exit_when_idle, args=[idle_s], daemon=True)
            worker_ready.connect(lambda **_: waiting.start(), weak=False)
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


def exit_when_idle(idle_s: float) -> None:
    taken = -1
    while state.reserved_requests or state.active_requests or taken != state.all_total_count[0]:
        taken = state.all_total_count[0]
        time.sleep(idle_s)
    # A task that arrives in this instant is finished, or goes back to its queue.
    os.kill(os.getpid(), signal.SIGTERM)
