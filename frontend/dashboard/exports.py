"""The dashboard's two tables, as rows for a spreadsheet."""

from collections.abc import Iterator
from datetime import datetime

from frontend.dashboard.demand import CAUSES, squares_of
from frontend.dashboard.figures import Figures, Sums
from frontend.dashboard.measures import MEASURES
from stations.models import Region


def figure_rows(region: Region, figures: Figures) -> Iterator[list[object]]:
    def row(kind: str, start: datetime, end: datetime, sums: Sums) -> list[object]:
        times = [moment.astimezone(region.zone).isoformat(timespec="seconds") for moment in (start, end)]
        values = sums.values()
        numbers = ["" if values[name] is None else round(values[name], 6) for name in MEASURES]
        return [region.name, kind, *times, *numbers[:-1], sums.revenue, region.currency]

    yield [
        "region",
        "step",
        "from",
        "to",
        *(f"{n}_s" if n == "time_to_space" else n for n in MEASURES),
        "currency",
    ]
    for step in figures.steps:
        yield row(figures.period.step, *step)
    if figures.steps:
        yield row("total", figures.period.start, figures.period.end, figures.total)


def unmet_rows(region: Region, figures: Figures) -> Iterator[list[object]]:
    yield ["region", "lat", "lon", "requests", *CAUSES]
    for point, causes in squares_of(figures.unmet):
        yield [region.name, *point, causes.total(), *(causes[name] for name in CAUSES)]
