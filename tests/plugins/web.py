import socket
import threading

import pytest
import uvicorn

from core.embedded.locks import wait_until
from evpark.web import server_config


@pytest.fixture
def web(transactional_db):
    """The address of the real ASGI application, served from a thread on the test database."""
    listener = socket.create_server(("127.0.0.1", 0))
    server = uvicorn.Server(server_config())
    thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
    thread.start()
    assert wait_until(lambda: server.started or not thread.is_alive(), 60) and server.started
    yield f"http://127.0.0.1:{listener.getsockname()[1]}"
    server.should_exit = True
    thread.join(30)
