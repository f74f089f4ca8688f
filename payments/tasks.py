import logging
import threading
from collections.abc import Callable
from datetime import datetime

from celery import shared_task
from django.db import connection
from django.utils import timezone

from payments import retention
from payments.models import Payer

logger = logging.getLogger(__name__)

# Stripe may take seconds to answer. Waiting for it here would hold up the `prompt` queue,
# and on the `slow` queue a payment would wait behind an import.
callers = threading.BoundedSemaphore(2)
reader = threading.BoundedSemaphore(1)


@shared_task
def collect() -> None:
    if Payer.objects.filter(due_at__lte=timezone.now()).exists():
        from payments.reconciling import reconcile_due

        _start(reconcile_due, callers)


@shared_task
def read_events() -> None:
    from payments.events import read_list

    _start(read_list, reader)


@shared_task
def anonymise() -> None:
    retention.detach_old_bills(timezone.now())


def _start(work: Callable[[datetime], None], threads: threading.BoundedSemaphore) -> None:
    """If all threads are busy, the next tick tries again. Work that is cut off by an exit is safe to repeat."""

    def run() -> None:
        try:
            work(timezone.now())
        except Exception:
            logger.exception("%s failed, and will be tried again", work.__name__)
        finally:
            threads.release()
            connection.close()

    if threads.acquire(blocking=False):
        threading.Thread(target=run, name="payments", daemon=True).start()
