"""The dashboard's two tables, as rows for a spreadsheet."""

from collections.abc import Iterator
from datetime import datetime

from frontend.dashboard.demand import CAUSES, unmet_squares
from frontend.dashboard.figures import Figures, Sums
from frontend.dashboard.measures import COUNTS, PAPER
from stations.models import Region
from stations.money import rounded

FIRST_COLUMNS = [*PAPER, *COUNTS]
LAST_COLUMNS = ["wait", "energy_kwh", "out_of_order", "blocked_s"]
IN_SECONDS = {"time_to_space": "time_to_space_s", "wait": "wait_s"}


def figure_rows(region: Region, figures: Figures) -> Iterator[list[object]]:
    def row(kind: str, start: datetime, end: datetime, sums: Sums) -> list[object]:
        times = [moment.astimezone(region.zone).isoformat(timespec="seconds") for moment in (start, end)]
        values = sums.values()
        first, last = (
            ["" if values[name] is None else round(values[name], 6) for name in names]
            for names in (FIRST_COLUMNS, LAST_COLUMNS)
        )
        return [
            region.name,
            kind,
            *times,
            *first,
            rounded(sums.revenue, region.currency),
            region.currency,
            *last,
        ]

    names = ["region", "step", "from", "to", *FIRST_COLUMNS, "revenue", "currency", *LAST_COLUMNS]
    yield [IN_SECONDS.get(name, name) for name in names]
    for step in figures.steps:
        yield row(figures.period.step, *step)
    if figures.steps:
        yield row("total", figures.period.start, figures.period.end, figures.total)


def unmet_rows(region: Region, figures: Figures) -> Iterator[list[object]]:
    yield ["region", "lat", "lon", "requests", *CAUSES]
    for square in unmet_squares(region, figures.period):
        yield [region.name, *square.point, square.causes.total(), *(square.causes[name] for name in CAUSES)]
