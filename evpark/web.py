from typing import Any

import uvicorn

MAX_FRAME_BYTES = 256 * 1024


def server_config(**options: Any) -> uvicorn.Config:
    return uvicorn.Config(
        "evpark.asgi:application",
        lifespan="off",
        log_config=None,
        access_log=False,  # Query strings hold positions.
        server_header=False,
        ws_max_size=MAX_FRAME_BYTES,
        ws_per_message_deflate=False,  # It costs 33 KiB a socket.
        timeout_graceful_shutdown=3,
        **options,
    )
