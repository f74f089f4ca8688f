"""Celery beat only sends the names of tasks. Without Django it needs half the memory."""

import logging.config

from celery import Celery

import evpark.celery  # noqa: F401  # For its logging and warnings.
from core.embedded.use import own_services
from evpark import settings


def run_beat() -> None:
    logging.config.dictConfig(settings.LOGGING)
    own_services().join()
    app = Celery("evpark", fixups=[])
    app.config_from_object(settings, namespace="CELERY")
    app.Beat(quiet=True).run()
