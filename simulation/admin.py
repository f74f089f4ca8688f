import re
from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import admin
from django.db import transaction
from django.db.models import QuerySet
from django.db.models.functions import Length
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import URLPattern, path, reverse
from django.utils import timezone
from django.utils.html import format_html
from kombu.exceptions import OperationalError

from simulation.experiment.scenario import ScenarioError, parse
from simulation.models import Experiment
from simulation.tasks import run_experiment
from stations.access import RegionalAdmin

STALLED = timedelta(hours=1)
SHARES = ("app_share", "no_show_share", "declined_move_share", "intruder_share")


def percent(label: str, initial: int, help_text: str = "") -> forms.FloatField:
    return forms.FloatField(
        label=f"{label} (%)", initial=initial, min_value=0, max_value=100, help_text=help_text
    )


class ExperimentForm(forms.ModelForm):
    drivers = forms.IntegerField(label="Drivers in a day", initial=500, min_value=1, max_value=20_000)
    mean_stay = forms.IntegerField(label="Mean stay (minutes)", initial=120, min_value=1, max_value=1440)
    app_share = percent("Drivers who use the app", 100)
    no_show_share = percent("Drivers who never come", 3)
    declined_move_share = percent("Drivers who decline a move", 20)
    intruder_share = percent("Drivers who would take a held space", 5, "Of those without the app.")
    added = forms.CharField(
        label="Stations to add",
        required=False,
        max_length=20_000,
        widget=forms.Textarea({"rows": 3}),
        help_text="One on each line: latitude, longitude, spaces. The report compares with and without them.",
    )
    seeds = forms.IntegerField(label="Days to average", initial=3, min_value=1, max_value=10)

    class Meta:
        model = Experiment
        fields = ["region", "name"]

    def clean_added(self) -> list[dict[str, float]]:
        stations = []
        for number, line in enumerate(self.cleaned_data["added"].splitlines(), 1):
            if found := re.fullmatch(r"\s*(-?\d+\.\d+)[,;\s]+(-?\d+\.\d+)[,;\s]+(\d{1,4})\s*", line):
                stations.append({"lat": float(found[1]), "lon": float(found[2]), "spaces": int(found[3])})
            elif line.strip():
                raise forms.ValidationError(f"Line {number} should look like 52.5163, 13.3777, 4.")
        return stations

    def clean(self) -> None:
        if self.errors:
            return
        given = self.cleaned_data
        region = given["region"]
        ceiling = float(region.max_price)
        self.instance.scenario = {
            "name": given["name"],
            "seeds": given["seeds"],
            "supply": {"region": region.slug},
            "demand": {"drivers": given["drivers"], "mean_stay_s": given["mean_stay"] * 60},
            "drivers": {name: given[name] / 100 for name in SHARES}
            | {"max_price": [0.1 * ceiling, 0.4 * ceiling]},
            "sweep": {"supply.add": [given["added"]]} if given["added"] else {},
        }
        try:
            parse(self.instance.scenario)
        except ScenarioError as error:
            raise forms.ValidationError(str(error)) from None


@admin.register(Experiment)
class ExperimentAdmin(RegionalAdmin):
    form = ExperimentForm
    list_display = ["name", "region", "created_at", "outcome"]
    list_display_links = None

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).defer("report").annotate(report_length=Length("report"))

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return self.list_display if obj else super().get_fields(request)

    def save_model(self, request: HttpRequest, obj: Experiment, form: Any, change: bool) -> None:
        def start() -> None:
            try:
                run_experiment.delay(obj.pk)
            except OperationalError:
                Experiment.objects.filter(pk=obj.pk).update(
                    failure="The task queue is down. Start it again later."
                )

        obj.save()
        transaction.on_commit(start)

    def outcome(self, experiment: Any) -> str:
        if experiment.report_length:
            address = reverse("admin:simulation_experiment_report", args=[experiment.pk])
            return format_html('<a href="{}">Open the report</a>', address)
        if timezone.now() - experiment.updated_at > STALLED:
            return experiment.failure or "No progress for an hour. Delete it and start again."
        return experiment.failure or f"Running: {experiment.progress:.0%} done"

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self.report_view)
        return [path("<int:pk>/report/", view, name="simulation_experiment_report"), *super().get_urls()]

    def report_view(self, request: HttpRequest, pk: int) -> HttpResponse:
        return HttpResponse(get_object_or_404(self.get_queryset(request).exclude(report=""), pk=pk).report)
