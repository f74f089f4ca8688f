import pytest

from tests.feeds.live.operators import Operator
from tests.feeds.ocpi.conftest import clock, region  # noqa: F401


@pytest.fixture
def operator(settings, region):  # noqa: F811
    settings.OCPI_ALLOW_PRIVATE = True
    with Operator() as server:
        yield server
        server.shutdown()


@pytest.fixture
def elsewhere():
    """A second host."""
    with Operator() as server:
        yield server
        server.shutdown()
