import os
from typing import Any, cast

import django
from channels.routing import ProtocolTypeRouter, URLRouter
from django.urls import re_path

from core.asgi import Receive, Scope, Send

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "evpark.settings")
django.setup(set_prefix=False)

from devices.chargers.consumers import note_wrong_address  # noqa: E402
from devices.chargers.routing import sockets as charger_sockets  # noqa: E402
from evpark.body_limit import BodyLimit  # noqa: E402
from evpark.handler import Handler  # noqa: E402
from feeds.routing import sockets as feed_sockets  # noqa: E402
from reservations.routing import sockets as driver_sockets  # noqa: E402


async def refuse_socket(scope: Scope, receive: Receive, send: Send) -> None:
    """For an unknown path, which Channels would log as a fault of ours."""
    await note_wrong_address(scope)
    await send({"type": "websocket.close"})


sockets: list[Any] = [*driver_sockets, *feed_sockets, *charger_sockets, re_path("", cast(Any, refuse_socket))]
application = ProtocolTypeRouter({"http": BodyLimit(Handler()), "websocket": URLRouter(sockets)})
