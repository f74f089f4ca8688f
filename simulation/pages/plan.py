"""“Where should the next chargers go?”"""

from collections import Counter
from typing import Any

from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from frontend.dashboard.demand import CAUSES, REASONS_TO_BUILD
from frontend.dashboard.live import bounds_of
from frontend.dashboard.measures import number, percent
from simulation.pages.experiments import SimulatingPage
from simulation.pages.plan_form import (
    MOST_AT_A_SITE,
    MOST_SPACES,
    USUAL_BUDGET,
    PlanForm,
    query_with,
    written,
)
from simulation.pages.starting import scenario_of, start_experiment, usual_assumptions
from simulation.planning.history import History
from simulation.planning.plans import Planner
from simulation.planning.sites import POWERS, NewSpaces
from stations.geo import GRID_DEGREES, Point

MAPPED_SQUARES = 2000
LISTED_SQUARES = 6


class Plan(SimulatingPage):
    tab = "plan"

    def get(self, request: HttpRequest) -> HttpResponse:
        plan = PlanForm(request.GET)
        if not self.form.is_valid():
            return self.show("simulation/plan.html", {})
        if plan.is_valid() and request.GET.keys() & {"propose", "add", "remove"}:
            sites = plan.cleaned_data["sites"]
            if plan.cleaned_data["propose"]:
                sites = Planner(self._history()).propose(plan.cleaned_data["budget"])
                if not sites:
                    return self._page(plan, _("No site would serve enough drivers to be worth building."))
            return redirect(f"{request.path}?{query_with(request.GET, sites)}")
        return self._page(plan)

    def post(self, request: HttpRequest) -> HttpResponse:
        """Checks the plan in the simulator."""
        self.require_administrator()
        plan = PlanForm(request.GET)
        if not (self.form.is_valid() and plan.is_valid() and plan.cleaned_data["sites"]):
            return self.get(request)
        sites = plan.cleaned_data["sites"]
        history = self._history()
        spaces = sum(site.spaces for site in sites)
        name = ngettext(
            "Would %(count)s new space help %(region)s?",
            "Would %(count)s new spaces help %(region)s?",
            spaces,
        )
        name %= {"count": spaces, "region": self.region}
        planner = Planner(history)
        named = [(planner.station_at(site.point) or planner.name_of(site.point), site) for site in sites]
        scenario = scenario_of(name, history, usual_assumptions(history), named)
        try:
            return redirect("simulation:report", start_experiment(self.region, scenario, self.now).pk)
        except ValidationError as error:
            plan.add_error(None, error)
        return self._page(plan)

    def _history(self) -> History:
        return History(self.region, *self.days(), self.now)

    def _page(self, plan: PlanForm, remark: str = "") -> HttpResponse:
        planner = Planner(self._history())
        history = planner.history
        sites = plan.cleaned_data.get("sites", [])
        served = planner.served(sites)
        context = {
            "period": history.period if history.period.edges() else None,
            "area": {"region": self.region.slug, "bounds": bounds_of(self.region)},
            "errors": [error for errors in plan.errors.values() for error in errors],
            "remark": remark,
            "kept": {
                name: self.request.GET[name]
                for name in ("period", "first", "last")
                if name in self.request.GET
            },
            "budget": plan.cleaned_data.get("budget", USUAL_BUDGET),
            "limits": {"budget": MOST_SPACES, "site": MOST_AT_A_SITE},
            "powers": POWERS,
            "may_simulate": self.may_simulate,
            "stations": [(written(Point(lat, lon)), name) for name, lat, lon, _size in history.stations],
            "sites": [
                (site, written(site.point), planner.station_at(site.point), planner.name_of(site.point))
                for site in sites
            ],
            "map": _map(history, sites, served),
            **_demand(planner, served),
            **_effect(history, sites, served),
        }
        return self.show("simulation/plan.html", context, status=400 if plan.errors else 200)


def _demand(planner: Planner, served: dict[Point, float]) -> dict[str, Any]:
    squares = planner.history.squares
    causes = sum((square.causes for square in squares), Counter[str]())
    lacking = sum(square.lacking for square in squares)
    neediest = [
        {
            "at": written(planner.on_street(square.point)[0]),
            "name": planner.name_of(square.point),
            "now": number(square.lacking),
            "after": number(max(square.lacking - served.get(square.point, 0), 0)),
        }
        for square in squares[:LISTED_SQUARES]
        if square.lacking
    ]
    if lacking:
        answer = ngettext(
            "%(count)s driver found no space because there were too few nearby. The need is greatest here: %(place)s.",
            "%(count)s drivers found no space because there were too few nearby. The need is greatest here: %(place)s.",
            lacking,
        ) % {"count": number(lacking), "place": neediest[0]["name"]}
    else:
        answer = _("No driver went without a space for want of chargers in this period.")
    return {
        "answer": answer,
        "lacking": number(lacking),
        "neediest": neediest,
        "causes": [
            (CAUSES[name], number(count), name in REASONS_TO_BUILD) for name, count in causes.most_common()
        ],
    }


def _effect(history: History, sites: list[NewSpaces], served: dict[Point, float]) -> dict[str, Any]:
    lacking = sum(square.lacking for square in history.squares)
    helped = sum(served.values())
    return {
        "new_spaces": sum(site.spaces for site in sites),
        "left": number(max(lacking - helped, 0)),
        "helped": percent(helped / lacking, 0) if lacking else "",
    }


def _map(history: History, sites: list[NewSpaces], served: dict[Point, float]) -> dict[str, Any]:
    needy = [square for square in history.squares[:MAPPED_SQUARES] if square.lacking]
    return {
        "degrees": GRID_DEGREES,
        "stations": history.stations,
        "squares": [
            (*one.point, one.lacking, round(one.lacking - served.get(one.point, 0))) for one in needy
        ],
        "sites": [(*site.point, site.spaces) for site in sites],
        "words": {"spaces": _("Spaces"), "unmet": _("Found no space")},
    }
