from collections.abc import Callable, Iterable
from datetime import date
from typing import Any

from django.conf import settings
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.utils.http import content_disposition_header
from django.utils.translation import get_language
from django.utils.translation import gettext_lazy as _

from frontend.dashboard import monthly
from frontend.dashboard.charts import LEADING, RESEARCH, charts_of
from frontend.dashboard.figures import Figures, figures_before, figures_for
from frontend.dashboard.headline import summary_of, tiles_of
from frontend.dashboard.live import bounds_of, live_state
from frontend.dashboard.measures import COUNTS, MEASURES, PAPER
from frontend.dashboard.models import Subscription
from frontend.dashboard.pages import Page
from frontend.dashboard.rows import PER_PAGE, rows_behind
from stations.models import Region
from stations.spreadsheet import csv_lines

MOST_PAGES = 100
# By figure: the heading of its rows' amounts, and the measure that they are written like.
AMOUNTS = {
    "parked": (_("Stay"), "wait"),
    "wait": (_("Wait"), "wait"),
    "energy_kwh": (_("Energy"), "energy_kwh"),
    "revenue": (_("Billed"), "revenue"),
    "out_of_order": (_("Out of order for"), "blocked_s"),
    "blocked_s": (_("Blocked for"), "blocked_s"),
}


class FiguresPage(Page):
    """Shows a period's figures, or says why there are none."""

    template: str

    def get(self, request: HttpRequest, **names: str) -> HttpResponse:
        context = self.always(**names)
        if self.form.is_valid():
            figures = figures_for(self.region, *self.days(), self.now)
            if figures.steps:
                context |= {"period": figures.period} | self.about(figures, **names)
        return self.show(self.template, context)

    def always(self, **names: str) -> dict[str, Any]:
        return {}

    def about(self, figures: Figures, **names: str) -> dict[str, Any]:
        raise NotImplementedError

    def earlier(self, figures: Figures) -> Figures | None:
        first, last = self.days()
        today = self.now.astimezone(self.region.zone).date()
        days = (min(last, today) - first).days + 1
        return figures_before(self.region, figures.period.days_earlier(days), self.now)


class Overview(FiguresPage):
    template = "dashboard/overview.html"

    def always(self, **names: str) -> dict[str, Any]:
        return {"area": {"region": self.region.slug, "bounds": bounds_of(self.region)}}

    def about(self, figures: Figures, **names: str) -> dict[str, Any]:
        earlier = self.earlier(figures)
        tiles = tiles_of(figures, earlier, self.region.currency)
        return {
            "earlier": earlier and earlier.period,
            "summary": summary_of(figures.total, tiles),
            "tiles": tiles,
            "unmet": figures.total.unmet,
            "charts": charts_of(figures, [LEADING["parked"], LEADING["wait"]], self.region.currency),
        }


class Rows(FiguresPage):
    template = "dashboard/rows.html"

    def always(self, **names: str) -> dict[str, Any]:
        if names["figure"] not in AMOUNTS:
            raise Http404("There is no such figure.")
        return {"figure": names["figure"], "measure": MEASURES[names["figure"]]}

    def about(self, figures: Figures, **names: str) -> dict[str, Any]:
        figure = names["figure"]
        currency = self.region.currency
        asked = self.request.GET.get("page", "")
        page = min(max(int(asked), 1), MOST_PAGES) if asked.isdecimal() and len(asked) < 9 else 1
        rows = rows_behind(figure, self.region, figures.period, page, self.now)
        heading, like = AMOUNTS[figure]
        earlier = self.earlier(figures)
        return {
            "tiles": [tile for tile in tiles_of(figures, earlier, currency) if tile.name == figure],
            "charts": charts_of(figures, [LEADING[figure]], currency),
            "earlier": earlier and earlier.period,
            "heading": heading,
            "rows": [(row, MEASURES[like].written(row.amount, currency)) for row in rows[:PER_PAGE]],
            "newer": page - 1,
            "older": page + 1 if len(rows) > PER_PAGE else 0,
            "at_limit": page == MOST_PAGES,
        }


class Research(FiguresPage):
    template = "dashboard/research.html"
    tab = "research"

    def about(self, figures: Figures, **names: str) -> dict[str, Any]:
        values = figures.total.values()
        currency = self.region.currency
        return {
            "paper": [(measure, measure.written(values[name], currency)) for name, measure in PAPER.items()],
            "counts": [
                (measure, measure.written(values[name], currency)) for name, measure in COUNTS.items()
            ],
            "charts": charts_of(figures, RESEARCH, currency),
        }


class Monthly(Page):
    tab = "monthly"

    def get(self, request: HttpRequest) -> HttpResponse:
        region = self.region
        months = monthly.months_of(region, self.now)
        month = self._chosen(months)
        report = monthly.report_of(region, month, monthly.figures_of_month(region, month, self.now), self.now)
        if "download" in request.GET:
            response = render(request, "dashboard/monthly_file.html", report)
            return _as_download(response, f"{region.slug}-{month:%Y-%m}.html")
        choices = {
            "months": months,
            "month": month,
            "can_mail": settings.MAIL_CONFIGURED,
            "subscribed": Subscription.objects.filter(user=request.user.pk, region=region).exists(),
        }
        return self.show("dashboard/monthly.html", report | choices)

    def post(self, request: HttpRequest) -> HttpResponse:
        whose = {"user_id": request.user.pk, "region": self.region}
        if "subscribe" in request.POST:
            first = {"language": get_language(), "next_month": monthly.month_of(self.now, self.region)}
            Subscription.objects.get_or_create(**whose, defaults=first)
        else:
            Subscription.objects.filter(**whose).delete()
        return redirect(request.get_full_path())

    def _chosen(self, months: list[date]) -> date:
        """By default the last that has ended."""
        if not (asked := self.request.GET.get("month")):
            return months[:2][-1]
        for month in months:
            if f"{month:%Y-%m}" == asked:
                return month
        raise Http404("The region has no figures for that month. Write a month as 2030-05.")


class Live(Page):
    def get(self, request: HttpRequest) -> HttpResponse:
        return JsonResponse(live_state(self.region, self.now))


class Export(Page):
    def get(
        self, request: HttpRequest, name: str, rows: Callable[[Region, Figures], Iterable[list[object]]]
    ) -> HttpResponse:
        region = self.region
        if not self.form.is_valid():
            return HttpResponse(
                self.form.errors.as_text(), status=400, content_type="text/plain; charset=utf-8"
            )
        lines = csv_lines(rows(region, figures_for(region, *self.days(), self.now)))
        response = HttpResponse(lines, content_type="text/csv; charset=utf-8")
        return _as_download(response, f"{region.slug}-{name}.csv")


def _as_download(response: HttpResponse, name: str) -> HttpResponse:
    response["Content-Disposition"] = content_disposition_header(True, name) or ""
    return response
