from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import URLPattern, path, reverse
from django.utils import timezone
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _

from frontend.wording import local
from simulation.models import Experiment
from stations.access import RegionalAdmin


@admin.register(Experiment)
class ExperimentAdmin(RegionalAdmin):
    """A list of them all. They are started and read on the dashboard's pages."""

    list_display = ["name", "region", "started", "outcome"]
    list_display_links = None
    fields = ["name", "region", "started", "outcome"]

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).defer("report", "findings", "scenario")

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        return redirect("simulation:start")

    @admin.display(description=_("started"), ordering="created_at")
    def started(self, experiment: Experiment) -> str:
        return local(experiment.created_at, experiment.region)

    @admin.display(description=_("outcome"))
    def outcome(self, experiment: Experiment) -> str:
        if experiment.failure or experiment.stalled(timezone.now()):
            words = _("See why it stopped")
        else:
            words = _("Open the report") if experiment.finished else _("See the results so far")
        return format_html('<a href="{}">{}</a>', reverse("simulation:report", args=[experiment.pk]), words)

    def get_urls(self) -> list[URLPattern]:
        """Links to reports that were made by the first release lead here."""
        view = self.admin_site.admin_view(self.report_view)
        return [path("<int:pk>/report/", view), *super().get_urls()]

    def report_view(self, request: HttpRequest, pk: int) -> HttpResponse:
        return redirect("simulation:report", get_object_or_404(self.get_queryset(request), pk=pk).pk)
