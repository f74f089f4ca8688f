from typing import Any

from django.urls import path

from reservations.api.socket import DriverSocket

sockets: list[Any] = [path("ws/v1/driver/", DriverSocket.as_asgi())]  # type: ignore[arg-type]
