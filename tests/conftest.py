import os
from pathlib import Path

import pytest
import redis
from django.conf import settings

from core.embedded.use import own_services
from tests.mailbox import committing, sent  # noqa: F401
from tests.plugins.browser import browser, browser_errors, new_page, page, pytest_runtest_call  # noqa: F401
from tests.plugins.emptying import quick_emptying  # noqa: F401
from tests.plugins.stack import new_stack, stack  # noqa: F401
from tests.plugins.system_postgres import system_postgres  # noqa: F401
from tests.plugins.web import web  # noqa: F401


def pytest_configure():
    # Commands that tests start use the real settings, on this run's data directory.
    os.environ["DJANGO_SETTINGS_MODULE"] = "evpark.settings"


@pytest.fixture(scope="session")
def django_db_keepdb():
    return True


@pytest.fixture(scope="session")
def django_db_modify_db_settings_parallel_suffix():
    """Each worker has a PostgreSQL of its own, so its database keeps the usual name."""


@pytest.fixture(scope="session")
def services():
    """Starts PostgreSQL and Valkey. Only a test that uses Redis without the database has to ask for it."""
    own_services().join()


@pytest.fixture(scope="session")
def redis_connection():
    return redis.Redis.from_url(settings.REDIS_URL, retry=None)


@pytest.fixture(autouse=True)
def empty_redis(redis_connection):
    if Path(settings.REDIS_URL.removeprefix("unix://")).exists():
        redis_connection.flushall()


@pytest.fixture(scope="session")
def reference_dir():
    folder = os.environ.get("EVPARK_REFERENCE_DIR")
    if not folder or not Path(folder).is_dir():
        pytest.skip("EVPARK_REFERENCE_DIR does not name a folder of reference data")
    return Path(folder)
