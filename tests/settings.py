"""The real settings, on services and a data directory that belong to this run alone."""

import atexit
import gc
import os
import shutil
import tempfile
from pathlib import Path

gc.set_threshold(20_000)  # As in evpark.cli, and for the same reason.

for name in list(os.environ):
    ours = name.startswith("EVPARK_") and name != "EVPARK_REFERENCE_DIR"
    if ours or name in ("DATABASE_URL", "REDIS_URL", "MQTT_URL", "EMAIL_URL"):
        del os.environ[name]

directory = tempfile.mkdtemp(prefix="evpark-test-")
atexit.register(shutil.rmtree, directory, ignore_errors=True)
Path(directory, "postgresql.conf").write_text("fsync = off\n")
os.environ.update(EVPARK_DATA_DIR=directory, EVPARK_TILE_URL="", EVPARK_DB_POOL="80")

from evpark.settings import *  # noqa: E402, F403
from evpark.settings import DATABASES, INSTALLED_APPS  # noqa: E402

# The database is already a throwaway, and under its usual name a command in a subprocess sees it too.
DATABASES["default"]["TEST"] = {"NAME": DATABASES["default"]["NAME"]}
# So that a test can turn single sign-on on by naming a provider.
INSTALLED_APPS.append("allauth.socialaccount.providers.openid_connect")
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
# Or each test client would first list every static file, which takes longer than most tests do.
WHITENOISE_AUTOREFRESH = True
