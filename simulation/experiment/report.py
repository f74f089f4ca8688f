"""Findings as one HTML file that needs nothing else."""

import io
from collections import defaultdict
from typing import Any

import numpy as np
from django.template.loader import render_to_string
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from simulation.experiment.runs import TITLES
from simulation.experiment.study import Findings, Row
from simulation.experiment.tables import MAIN, POLICY_NAMES, SHARES, main_tables, metric_table

# Okabe and Ito's colours, with a marker each so that colour is never the only sign.
STYLES = {
    "no_guidance": {"color": "#999999", "marker": "s"},
    "guidance": {"color": "#E69F00", "marker": "^"},
    "guidance_queue": {"color": "#D55E00", "marker": "v"},
    "paper": {"color": "#CC79A7", "marker": "x"},
    "reservation": {"color": "#56B4E9", "marker": "D"},
    "allocation": {"color": "#009E73", "marker": "o"},
}
LOOK: Any = {"svg.fonttype": "none", "svg.hashsalt": "evpark", "text.parse_math": False, "font.size": 9}


def html_report(findings: Findings) -> str:
    others = tuple(name for name in TITLES if name not in MAIN)
    tables = [*main_tables(findings), metric_table(findings, "Further results", others)]
    return render_to_string(
        "simulation/report.html", {**findings, "plots": plots(findings), "tables": tables}
    )


def plots(findings: Findings) -> list[str]:
    """SVG. Metrics against load where there are several, as in the paper's Fig. 2, and else side by side."""
    rows = findings["results"]
    plain = [row for row in rows if not row["variant"]]
    loads = sorted({row["load"] for row in plain})
    drawn = [_plot(plain, by_load=True)] if len(loads) > 1 else []
    if len(loads) == 1:
        drawn.append(_plot(rows, by_load=False))
    elif len(plain) < len(rows):
        drawn += [
            _plot([row for row in rows if row["load"] == load], by_load=False, title=f"Load {load:g}")
            for load in loads
        ]
    return drawn


def _plot(rows: list[Row], *, by_load: bool, title: str = "") -> str:
    variants = list(dict.fromkeys(row["variant"] for row in rows))
    by_policy = defaultdict(list)
    for row in rows:
        by_policy[row["policy"]].append(row)
    with rc_context(LOOK):
        height = 5.6 if by_load else 2.6 + 0.16 * len(rows) + 0.2 * len(variants)
        figure = Figure((10, height), layout="constrained", facecolor="white")
        for axes, name in zip(figure.subplots(2, 3, sharey=not by_load).flat, MAIN, strict=True):
            for k, (policy, own) in enumerate(by_policy.items()):
                means, halves = (
                    np.array([row[name][part] for row in own], float) for part in ("mean", "ci95")
                )
                style: dict[str, Any] = {
                    **STYLES[policy],
                    "label": POLICY_NAMES[policy],
                    "markersize": 4,
                    "capsize": 2,
                }
                if by_load:
                    axes.errorbar([row["load"] for row in own], means, halves, **style)
                else:
                    places = [
                        variants.index(row["variant"]) + 0.18 * (k - (len(by_policy) - 1) / 2) for row in own
                    ]
                    axes.errorbar(means, places, xerr=halves, linestyle="", **style)
            _label(axes, name, None if by_load else variants)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
        if title:
            figure.suptitle(title)
        written = io.StringIO()
        figure.savefig(written, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return written.getvalue()[written.getvalue().index("<svg") :]


def _label(axes: Axes, name: str, variants: list[str | None] | None) -> None:
    axes.set_title(TITLES[name], loc="left")
    axes.grid(color="#e5e5e5")
    axes.spines[["top", "right"]].set_visible(False)
    if variants is None:
        axes.set_xlabel("Load (demand over capacity)")
        axes.set_ylim(bottom=0)
    else:
        axes.set_yticks(range(len(variants)), [v or "as written" * (len(variants) > 1) for v in variants])
        axes.set_ylim(len(variants) - 0.5, -0.5)
    (axes.yaxis if variants is None else axes.xaxis).set_major_locator(MaxNLocator(4))
    if name in SHARES:
        (axes.yaxis if variants is None else axes.xaxis).set_major_formatter(PercentFormatter(1))
