from typing import Any

from django.urls import path

from reservations.api.consumers import DriverConsumer

sockets: list[Any] = [path("ws/v1/driver/", DriverConsumer.as_asgi())]  # type: ignore[arg-type]
