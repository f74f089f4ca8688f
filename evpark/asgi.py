import os

from channels.routing import ProtocolTypeRouter, URLRouter
from django.core.asgi import get_asgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "evpark.settings")
http = get_asgi_application()

from devices.chargers.routing import sockets as charger_sockets  # noqa: E402
from evpark.bodies import BodyLimit  # noqa: E402
from feeds.routing import sockets as feed_sockets  # noqa: E402
from reservations.routing import sockets as driver_sockets  # noqa: E402

application = ProtocolTypeRouter(
    {"http": BodyLimit(http), "websocket": URLRouter([*driver_sockets, *feed_sockets, *charger_sockets])}
)
