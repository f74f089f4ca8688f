import os
import warnings

from celery import Celery
from celery.exceptions import SecurityWarning
from celery.signals import setup_logging

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "evpark.settings")
# Our own commands run Django's checks. Celery would run them again, and so load every view.
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")
# The warning about root is there because of pickle, which we do not accept.
warnings.filterwarnings("ignore", category=SecurityWarning)

app = Celery("evpark")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.set_default()
app.autodiscover_tasks()
app.autodiscover_tasks(["feeds.live", "feeds.roaming", "frontend.dashboard"])


@setup_logging.connect
def keep_our_logging(**details: object) -> None:
    """Celery sets up logging of its own unless this signal has a receiver."""
