"""`--quick` leaves out the slow tests: those with a fixture named here, or with the marker `slow`."""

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
        if not SLOW_FIXTURES.isdisjoint(item.fixturenames):
            item.add_marker("slow")
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
