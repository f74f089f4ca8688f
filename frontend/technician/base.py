from typing import Any

from django.contrib.auth.mixins import UserPassesTestMixin
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.utils import timezone
from django.utils.cache import add_never_cache_headers
from django.views import View

from devices import access
from devices.models import Device
from devices.sources import Acting
from stations.models import Station


class Page(UserPassesTestMixin, View):
    """A page for technicians and administrators. None is kept by the browser, since some show a password."""

    def test_func(self) -> bool:
        return access.works_on_devices(self.request.user)

    def handle_no_permission(self) -> Any:
        if self.request.user.is_authenticated:
            return render(self.request, "technician/forbidden.html", status=403)
        return super().handle_no_permission()

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        self.now = timezone.now()
        response = super().dispatch(request, *args, **kwargs)
        add_never_cache_headers(response)
        return response

    @property
    def acting(self) -> Acting:
        return {"now": self.now, "actor": access.actor_of(self.request.user)}

    def asked(self, name: str) -> str:
        """A value from the query string."""
        return self.request.GET.get(name, "").replace("\0", "").strip()[:200]

    def device(self, pk: int) -> Device:
        return get_object_or_404(access.devices_for(self.request.user, self.now), pk=pk)

    def station(self, pk: int) -> Station:
        return get_object_or_404(access.stations_for(self.request.user), pk=pk)

    def show(self, template: str, **context: Any) -> HttpResponse:
        return render(self.request, f"technician/{template}.html", context)
