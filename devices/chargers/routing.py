from typing import Any, cast

from django.urls import path

from devices.chargers.consumers import ChargerConsumer

sockets = [path("ocpp/<str:name>", cast(Any, ChargerConsumer.as_asgi()))]
