from typing import Any

from django.urls import path

from feeds.stations.socket import StationsSocket

sockets: list[Any] = [path("ws/v1/stations/", StationsSocket.as_asgi())]  # type: ignore[arg-type]
