"""`--quick` leaves out the slow tests: those that use a fixture or name listed here, or have the marker `slow`."""

import inspect

import pytest

# Each starts a browser, or processes beyond the test run's own PostgreSQL and Valkey.
SLOW_FIXTURES = {
    "browser",
    "cluster",
    "demo",
    "mosquitto",
    "new_stack",
    "released",
    "rig",
    "stack",
    "system_postgres",
    "web",
}
# What a test's own body calls to start a process.
SLOW_NAMES = {"manage", "subprocess"}


def starts_processes(item):
    names = inspect.unwrap(item.function).__code__.co_names
    return not (SLOW_FIXTURES.isdisjoint(item.fixturenames) and SLOW_NAMES.isdisjoint(names))


def pytest_addoption(parser):
    parser.addoption(
        "--quick", action="store_true", help="Leave out the tests that need a browser or a server."
    )


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "slow: starts processes or computes for seconds, so --quick leaves it out"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if starts_processes(item):
            item.add_marker("slow")
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
