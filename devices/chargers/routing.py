from typing import Any, cast

from django.urls import path

from devices.chargers.socket import ChargerSocket

sockets = [path("ocpp/<str:name>", cast(Any, ChargerSocket.as_asgi()))]
