import uvicorn
from django.conf import settings


def server_config() -> uvicorn.Config:
    return uvicorn.Config(
        "evpark.asgi:application",
        lifespan="off",
        log_config=None,
        access_log=False,  # Query strings hold positions.
        server_header=False,
        forwarded_allow_ips=settings.TRUSTED_PROXIES,
        ws_max_size=settings.MAX_FRAME_BYTES,
        ws_per_message_deflate=False,  # One read could unpack to a thousand times its size.
        timeout_keep_alive=75,  # Longer than a proxy's, so that it never reuses a closing connection.
        timeout_graceful_shutdown=3,
    )
