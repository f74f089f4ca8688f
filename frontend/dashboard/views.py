from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from django.contrib.auth.mixins import UserPassesTestMixin
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.decorators import method_decorator
from django.utils.http import content_disposition_header
from django.views import View
from django.views.decorators.cache import never_cache

from accounts.models import Role
from frontend.dashboard import demand
from frontend.dashboard.charts import charts_of
from frontend.dashboard.figures import Figures, figures_for
from frontend.dashboard.live import bounds_of, live_state
from frontend.dashboard.measures import COUNTS, PAPER
from frontend.dashboard.periods import ALL_TIME, PRESETS, PeriodForm
from frontend.wording import distance
from reservations.holds import GRID_DEGREES
from stations.access import regions_for
from stations.models import Region
from stations.spreadsheet import csv_lines

MAPPED_SQUARES = 2000
LISTED_SQUARES = 8


@method_decorator(never_cache, name="dispatch")
class Page(UserPassesTestMixin, View):
    """For the administrators and analysts of the region that `?region=` names."""

    def test_func(self) -> bool:
        self.regions = list(regions_for(self.request.user, [Role.ADMINISTRATOR, Role.ANALYST]))
        return bool(self.regions) or getattr(self.request.user, "is_superuser", False)

    def handle_no_permission(self) -> Any:
        if self.request.user.is_authenticated:
            return render(self.request, "dashboard/forbidden.html", status=403)
        return super().handle_no_permission()

    def region(self) -> Region:
        slug = self.request.GET.get("region")
        for region in self.regions:
            if not slug or region.slug == slug:
                return region
        raise Http404("You have no such region.")

    def figures(self, region: Region, form: PeriodForm) -> Figures:
        now = timezone.now()
        return figures_for(region, *form.days(now.astimezone(region.zone).date()), now)


class Overview(Page):
    def get(self, request: HttpRequest) -> HttpResponse:
        if not self.regions:
            return render(request, "dashboard/empty.html")
        region = self.region()
        form = PeriodForm(request.GET)
        context = {
            "regions": self.regions,
            "region": region,
            "form": form,
            "presets": {name: label for name, (label, _) in PRESETS.items()} | {ALL_TIME: "All time"},
            "area": {"region": region.slug, "bounds": bounds_of(region)},
        }
        if not form.is_valid():
            return render(request, "dashboard/overview.html", context, status=400)
        figures = self.figures(region, form)
        if figures.steps:
            context |= _measures(region, figures) | _demand(region, figures)
        return render(request, "dashboard/overview.html", context)


def _measures(region: Region, figures: Figures) -> dict[str, Any]:
    values = figures.total.values()
    period = figures.period
    return {
        "span": [f"{moment.astimezone(region.zone):%Y-%m-%d %H:%M}" for moment in (period.start, period.end)],
        "step": period.step,
        "paper": [(measure, measure.written(values[name])) for name, measure in PAPER.items()],
        "counts": [
            (measure, measure.written(values[name]), region.currency if name == "revenue" else "")
            for name, measure in COUNTS.items()
        ],
        "charts": charts_of(figures, region.currency),
    }


def _demand(region: Region, figures: Figures) -> dict[str, Any]:
    squares = demand.squares_of(figures.unmet)
    totals: Counter[str] = Counter()
    for square in squares:
        totals.update(square.causes)
    listed = squares[:LISTED_SQUARES]
    return {
        "causes": [
            (name, cause, f"{totals[name]:,}") for name, cause in demand.CAUSES.items() if totals[name]
        ],
        "neediest": [
            {
                "place": f"{square.point.lat:.3f}, {square.point.lon:.3f}",
                "near": f"{distance(metres, region)} from {station}" if station else "",
                "requests": f"{square.causes.total():,}",
                "code": square.main_cause,
                "cause": demand.CAUSES[square.main_cause].title,
            }
            for square, (station, metres) in zip(listed, demand.nearest_stations(region, listed), strict=True)
        ],
        "unmapped": max(len(squares) - MAPPED_SQUARES, 0),
        "demand": {
            "degrees": GRID_DEGREES,
            "titles": {name: cause.title for name, cause in demand.CAUSES.items()},
            "squares": [[*square.point, square.causes] for square in squares[:MAPPED_SQUARES]],
        },
    }


class Live(Page):
    def get(self, request: HttpRequest) -> HttpResponse:
        return JsonResponse(live_state(self.region(), timezone.now()))


class Export(Page):
    def get(
        self, request: HttpRequest, name: str, rows: Callable[[Region, Figures], Iterable[list[object]]]
    ) -> HttpResponse:
        region = self.region()
        form = PeriodForm(request.GET)
        if not form.is_valid():
            return HttpResponse(form.errors.as_text(), status=400, content_type="text/plain; charset=utf-8")
        return HttpResponse(
            csv_lines(rows(region, self.figures(region, form))),
            content_type="text/csv; charset=utf-8",
            headers={"Content-Disposition": content_disposition_header(True, f"{region.slug}-{name}.csv")},
        )
