"""`--quick` leaves out the tests that have the marker `slow`. Most get it here, from what they use."""

import inspect
import os

import pytest

SLOW_FIXTURES = {
    # A browser, or processes beyond the test run's own PostgreSQL and Valkey.
    *("browser", "cluster", "demo", "mosquitto", "new_stack", "released", "stack", "system_postgres"),
    # Real commits, after which every table is emptied. Each fixture that serves from a thread uses this.
    "transactional_db",
    "reference_dir",
}
# What a test's own body calls to start a process.
SLOW_NAMES = {"manage", "subprocess"}
# Where most tests solve, simulate, play a charger, render whole pages or start Python again.
SLOW_PATHS = (
    "tests/allocation/engine/",
    "tests/devices/chargers/",
    "tests/devices/test_firmware.py",
    "tests/devices/test_staff.py",
    "tests/evpark/test_embedded.py",
    "tests/evpark/test_settings.py",
    "tests/frontend/",
    "tests/payments/",
    "tests/promise/",
    "tests/resilience/",
    "tests/simulation/",
    "tests/stations/imports/test_saving.py",
    "tests/test_access.py",
)


def is_slow(item):
    database = item.get_closest_marker("django_db")
    return (
        not SLOW_FIXTURES.isdisjoint(item.fixturenames)
        or not SLOW_NAMES.isdisjoint(inspect.unwrap(item.function).__code__.co_names)
        or item.nodeid.startswith(SLOW_PATHS)
        or hasattr(item.function, "hypothesis")
        or bool(database and database.kwargs.get("transaction"))
    )


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Leave out browsers, servers and other slow tests.")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes a second or more, so --quick leaves it out")


def pytest_ignore_collect(collection_path, config):
    """Even importing these takes seconds."""
    relative = os.path.relpath(collection_path, config.rootpath)
    return (config.getoption("quick") and relative.startswith(SLOW_PATHS)) or None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in filter(is_slow, items):
        item.add_marker("slow")
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
