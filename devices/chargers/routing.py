from typing import Any, cast

from django.urls import path

from devices.chargers.consumers import ChargerConsumer

sockets = [
    path(route, cast(Any, ChargerConsumer.as_asgi())) for route in ("ocpp/<path:rest>", "ocpp/", "ocpp")
]
