from importlib import import_module
from importlib.util import find_spec

from django.apps import AppConfig

OWN_APPS = [
    "accounts",
    "stations",
    "reservations",
    "allocation",
    "devices",
    "feeds",
    "notifications",
    "payments",
    "frontend",
    "simulation",
]


class EvparkConfig(AppConfig):
    name = "evpark"

    def ready(self) -> None:
        import_module("evpark.celery")
        import_module("evpark.checks")
        # Django's own discovery would also load leaflet.admin, which cannot be imported without GDAL.
        for app in (*OWN_APPS, "reservations.bookings", "frontend.dashboard"):
            for module in (f"{app}.receivers", f"{app}.admin"):
                if find_spec(module):
                    import_module(module)
