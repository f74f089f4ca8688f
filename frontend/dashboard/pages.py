"""What all of the city's pages share: who may see them, and for which region and period."""

from datetime import date, datetime
from typing import Any

from django.contrib.auth.mixins import UserPassesTestMixin
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.decorators import method_decorator
from django.utils.translation import gettext as _
from django.views import View
from django.views.decorators.cache import never_cache

from frontend.dashboard.figures import beginning_of
from frontend.dashboard.monthly import READERS
from frontend.dashboard.periods import ALL_TIME, PRESETS, PeriodForm
from stations.access import regions_for
from stations.models import Region


class NoRegion(Exception):
    """A superuser has come before the first import."""


@method_decorator(never_cache, name="dispatch")
class Page(UserPassesTestMixin, View):
    """For the administrators and analysts of the region that `?region=` names."""

    # The link of the page's navigation that stands for it.
    tab = "overview"

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        self.now: datetime = timezone.now()
        self.form = PeriodForm(request.GET)
        try:
            return super().dispatch(request, *args, **kwargs)
        except NoRegion:
            return render(request, "dashboard/empty.html")

    def test_func(self) -> bool:
        self.regions = list(regions_for(self.request.user, READERS))
        return bool(self.regions) or getattr(self.request.user, "is_superuser", False)

    def handle_no_permission(self) -> Any:
        if self.request.user.is_authenticated:
            return render(self.request, "dashboard/forbidden.html", status=403)
        return super().handle_no_permission()

    @property
    def region(self) -> Region:
        if not self.regions:
            raise NoRegion
        slug = self.request.GET.get("region")
        for region in self.regions:
            if not slug or region.slug == slug:
                return region
        raise Http404("You have no such region.")

    def days(self) -> tuple[date, date]:
        """The first and the last of the period. Only once `form` is valid."""
        return self.form.days(self.now.astimezone(self.region.zone).date())

    def show(self, template: str, context: dict[str, Any], status: int = 200) -> HttpResponse:
        opened, first_row = beginning_of(self.region, self.now)
        common = {
            "tab": self.tab,
            "regions": self.regions,
            "region": self.region,
            "form": self.form,
            "presets": {name: preset[0] for name, preset in PRESETS.items()} | {ALL_TIME: _("All time")},
            "generated_until": first_row if opened < first_row else None,
        }
        with timezone.override(self.region.zone):
            return render(
                self.request, template, common | context, status=400 if self.form.errors else status
            )
