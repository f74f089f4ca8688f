import uvicorn
from django.conf import settings
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.http11 import Request


class WebSocketProtocol(WebSocketsSansIOProtocol):
    """Some chargers never answer a ping, and uvicorn would drop them every 40 s. Their heartbeats are checked instead.

    uvicorn has one time-out for all paths, and phones need it. So its version is bounded, and a test checks this.
    """

    def handle_connect(self, event: Request) -> None:
        if event.path.startswith("/ocpp"):
            self.ping_timeout = None
        super().handle_connect(event)


def server_config() -> uvicorn.Config:
    return uvicorn.Config(
        "evpark.asgi:application",
        lifespan="off",
        log_config=None,
        access_log=False,  # Query strings hold positions.
        server_header=False,
        forwarded_allow_ips=settings.TRUSTED_PROXIES,
        ws=WebSocketProtocol,
        ws_max_size=settings.MAX_FRAME_BYTES,
        ws_per_message_deflate=False,  # One read could unpack to a thousand times its size.
        timeout_keep_alive=75,  # Longer than a proxy's, so that it never reuses a closing connection.
        timeout_graceful_shutdown=3,
    )
