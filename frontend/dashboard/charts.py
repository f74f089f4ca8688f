"""The geometry of a chart, in a box of 100 by 100 that the page stretches. Coordinates are text, so that no
language's decimal comma gets into them."""

import math
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple, TypedDict

from django.utils.translation import gettext_lazy as _

from frontend.dashboard.figures import Figures
from frontend.dashboard.measures import COUNTS, MEASURES, Text, total_time
from frontend.wording import duration

# Each chart's title, and the measures that it shows.
LEADING = {
    "parked": (_("Drivers"), ["parked", "unmet"]),
    "wait": (MEASURES["wait"].title, ["wait"]),
    "energy_kwh": (MEASURES["energy_kwh"].title, ["energy_kwh"]),
    "revenue": (MEASURES["revenue"].title, ["revenue"]),
    "out_of_order": (MEASURES["out_of_order"].title, ["out_of_order"]),
    "blocked_s": (MEASURES["blocked_s"].title, ["blocked_s"]),
}
RESEARCH = [
    (_("Use of spaces"), ["occupancy", "reserved"]),
    (_("Requests"), ["requests", "parked", "unmet"]),
    (MEASURES["time_to_space"].title, ["time_to_space"]),
    (MEASURES["cost"].title, ["cost"]),
    (MEASURES["wandering"].title, ["wandering"]),
    (_("Reservations"), ["no_shows", "moves", "breaks"]),
]
MAX_DOTS = 40
# With this many steps, one of the two in the middle is as good as at the centre.
MANY_STEPS = 24


class Series(NamedTuple):
    title: str
    line: str
    dots: str


class Chart(TypedDict):
    title: str
    series: list[Series]
    y: list[str]
    x: list[str]
    # The same figures as a table.
    titles: list[str]
    rows: list[tuple[str, list[str]]]


def round_top(highest: float, whole: bool = False) -> float:
    """The top of an axis with a round number at its middle."""
    half = max(highest / 2, 1 if whole else 0) or 0.5
    power = 10 ** math.floor(math.log10(half))
    rounds = (factor * power for factor in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10))
    return 2 * next(step for step in rounds if step >= half and (not whole or step == int(step)))


def series(title: str, values: list[float | Decimal | None], top: float) -> Series:
    """A mean over nothing leaves a gap. A value between two gaps has only its dot."""
    line = []
    dots = []
    padded = [None, *values, None]
    for k, value in enumerate(values):
        if value is not None:
            x = k * 100 / (len(values) - 1) if len(values) > 1 else 50
            point = f"{x:.2f} {100 - float(value) / top * 100:.2f}"
            line.append(f"{'M' if padded[k] is None else 'L'}{point}")
            if len(values) <= MAX_DOTS or padded[k] is padded[k + 2] is None:
                dots.append(f"M{point}h0")
    return Series(title, "".join(line), "".join(dots))


def labelled_steps(count: int) -> list[int]:
    """The page spreads labels evenly, so only the ends and the centre can have one."""
    middle = [count // 2] if count % 2 or count >= MANY_STEPS else []
    return sorted({0, *middle, count - 1})


def charts_of(figures: Figures, wanted: Iterable[tuple[Text, list[str]]], currency: str) -> list[Chart]:
    labels = [figures.period.label(step.start) for step in figures.steps]
    values = [step.sums.values() for step in figures.steps]
    return [_chart(str(title), names, labels, values, currency) for title, names in wanted]


def _time_unit_s(highest_s: float) -> int:
    """An axis of time is round in the unit in which it is written."""
    return next((unit for unit in (3600, 60) if highest_s > 2 * unit), 1)


def _chart(
    title: str, names: list[str], labels: list[str], values: list[dict[str, Any]], currency: str
) -> Chart:
    first = MEASURES[names[0]]
    columns = {name: [step[name] for step in values] for name in names}
    highest = max(float(value or 0) for column in columns.values() for value in column)
    timed = first.form in (duration, total_time)
    whole = timed or names[0] in COUNTS
    unit = _time_unit_s(highest) if timed else 1
    top = round_top(highest / unit, whole) * unit
    titles = [str(MEASURES[name].title) for name in names]
    rows = [
        (label, [MEASURES[n].written(step[n], currency) for n in names])
        for label, step in zip(labels, values, strict=True)
    ]
    return {
        "title": title,
        "series": [series(str(MEASURES[name].title), column, top) for name, column in columns.items()],
        "y": [first.written(y, currency) for y in (top, top / 2, 0)],
        "x": [labels[k] for k in labelled_steps(len(labels))],
        "titles": titles,
        "rows": rows,
    }
