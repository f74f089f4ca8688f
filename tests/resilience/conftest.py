import pytest

from benchmarks.rig.servers import SEARCH_PATH
from tests.plugins.programs import require_program


@pytest.fixture(scope="package", autouse=True)
def system_services():
    for name in ("initdb", "redis-server", "mosquitto"):
        require_program(name, path=SEARCH_PATH)
