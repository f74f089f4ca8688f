"""“Would this help my city?”: starting a simulation, and its report."""

from django.core.exceptions import PermissionDenied, ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.utils.http import content_disposition_header
from django.utils.translation import gettext as _

from accounts.models import Role
from frontend.dashboard.measures import number
from frontend.dashboard.pages import Page
from frontend.dashboard.periods import DAY
from simulation.models import Experiment
from simulation.pages.starting import (
    FIRST_FIELDS,
    AssumptionsForm,
    scenario_of,
    start_experiment,
    usual_assumptions,
)
from simulation.planning.history import History
from stations.access import regions_for
from stations.models import Region

LISTED = 20
# With fewer runs, hardly any difference could be told from chance.
FIRST_RESULTS_AFTER = 3
RECENT = 29 * DAY


class SimulatingPage(Page):
    """A simulation keeps a core busy for minutes, so only an administrator starts or deletes one."""

    tab = "simulation"

    @property
    def may_simulate(self) -> bool:
        return regions_for(self.request.user, [Role.ADMINISTRATOR]).filter(pk=self.region.pk).exists()

    def require_administrator(self) -> None:
        if not self.may_simulate:
            raise PermissionDenied


class Start(SimulatingPage):
    def get(self, request: HttpRequest) -> HttpResponse:
        history = self._history()
        usual = usual_assumptions(history)
        if "double" in request.GET:
            usual["drivers"] *= 2
        return self._page(history, AssumptionsForm(initial=usual))

    def post(self, request: HttpRequest) -> HttpResponse:
        self.require_administrator()
        history = self._history()
        form = AssumptionsForm(request.POST)
        if form.is_valid():
            name = _("Would EVPark help %(region)s, with %(drivers)s drivers a day?")
            name %= {"region": self.region, "drivers": number(form.cleaned_data["drivers"])}
            try:
                started = start_experiment(
                    self.region, scenario_of(name, history, form.cleaned_data), self.now
                )
                return redirect("simulation:report", started.pk)
            except ValidationError as error:
                form.add_error(None, error)
        return self._page(history, form)

    def _history(self) -> History:
        today = self.now.astimezone(self.region.zone).date()
        return History(self.region, today - RECENT, today, self.now)

    def _page(self, history: History, form: AssumptionsForm) -> HttpResponse:
        context = {
            "history": history,
            "assumptions": form,
            "first_fields": FIRST_FIELDS,
            "may_simulate": self.may_simulate,
            "experiments": self.region.experiments.defer("report", "findings", "scenario")[:LISTED],
        }
        return self.show("simulation/start.html", context, status=400 if form.errors else 200)


class Report(SimulatingPage):
    @property
    def region(self) -> Region:
        return self.experiment.region

    def get(self, request: HttpRequest, pk: int) -> HttpResponse:
        from simulation.experiment.report import html_report, report_of

        experiment = self._find(pk)
        if experiment.report:
            return HttpResponse(experiment.report)
        if experiment.findings and "download" in request.GET:
            download = {"Content-Disposition": content_disposition_header(True, f"simulation-{pk}.html")}
            return HttpResponse(html_report(experiment.findings, self.region), headers=download)
        stalled = experiment.stalled(self.now)
        context = {
            "experiment": experiment,
            "stalled": stalled,
            "running": not (experiment.finished or experiment.failure or stalled),
            "queued": experiment.waits_its_turn(self.now),
            "percent": round(experiment.progress * 100),
            "may_simulate": self.may_simulate,
        }
        if experiment.findings and (
            experiment.finished or experiment.findings["seeds"] >= FIRST_RESULTS_AFTER
        ):
            context |= report_of(experiment.findings, self.region)
        return self.show("simulation/experiment.html", context)

    def post(self, request: HttpRequest, pk: int) -> HttpResponse:
        """Deleting an experiment also stops it."""
        experiment = self._find(pk)
        self.require_administrator()
        experiment.delete()
        return redirect(f"{reverse('simulation:start')}?region={self.region.slug}")

    def _find(self, pk: int) -> Experiment:
        self.experiment = get_object_or_404(Experiment, pk=pk, region__in=self.regions)
        return self.experiment
