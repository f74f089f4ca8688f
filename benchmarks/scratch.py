"""A throwaway installation for a benchmark to work in."""

import atexit
import os
import shutil
import tempfile

import django
from django.core.management import call_command


def set_up(**environ: str) -> None:
    """Call before importing models. The embedded services run on a temporary data directory, with fsync on."""
    directory = tempfile.mkdtemp(prefix="evpark-benchmark-")
    atexit.register(shutil.rmtree, directory, ignore_errors=True)
    for name in ("DATABASE_URL", "REDIS_URL", "MQTT_URL"):
        os.environ.pop(name, None)
    os.environ.update(EVPARK_DATA_DIR=directory, DJANGO_SETTINGS_MODULE="evpark.settings", **environ)
    django.setup()
    call_command("migrate", verbosity=0)
