from typing import Any

from django.urls import path

from feeds.stations.consumers import StationsConsumer

sockets: list[Any] = [path("ws/v1/stations/", StationsConsumer.as_asgi())]  # type: ignore[arg-type]
