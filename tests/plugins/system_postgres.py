import pytest

from benchmarks.rig.servers import SEARCH_PATH, Postgres
from tests.plugins.programs import require_program


@pytest.fixture
def system_postgres():
    """The URL of an empty database on the system's own PostgreSQL."""
    require_program("initdb", path=SEARCH_PATH)
    server = Postgres(durable=False)
    try:
        server.create()
        yield server.url
    finally:
        server.remove()
