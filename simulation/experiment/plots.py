"""The main results against load, as in the paper's Fig. 2."""

import io
from collections import defaultdict
from typing import Any

import numpy as np
from django.utils.translation import gettext as _
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from simulation.experiment.study import Row
from simulation.experiment.tables import MAIN, POLICY_NAMES, SHARES, heading_of

# Okabe and Ito's colours, with a marker each so that colour is never the only sign.
STYLES: dict[str, dict[str, Any]] = {
    "no_guidance": {"color": "#999999", "marker": "s"},
    "guidance": {"color": "#E69F00", "marker": "^"},
    "guidance_queue": {"color": "#D55E00", "marker": "v"},
    "paper": {"color": "#CC79A7", "marker": "x"},
    "reservation": {"color": "#56B4E9", "marker": "D"},
    "allocation": {"color": "#009E73", "marker": "o"},
}
LOOK: Any = {"svg.fonttype": "none", "svg.hashsalt": "evpark", "text.parse_math": False, "font.size": 9}


def plot_by_load(rows: list[Row]) -> str:
    """SVG."""
    by_policy = defaultdict(list)
    for row in rows:
        by_policy[row["policy"]].append(row)
    with rc_context(LOOK):
        figure = Figure((7.5, 7.5), layout="constrained", facecolor="white")
        for axes, name in zip(figure.subplots(3, 2).flat, MAIN, strict=True):
            for policy, own in by_policy.items():
                means, halves = (
                    np.array([row[name][part] for row in own], float) for part in ("mean", "ci95")
                )
                loads = [row["load"] for row in own]
                label = str(POLICY_NAMES[policy])
                axes.errorbar(loads, means, halves, label=label, markersize=4, capsize=2, **STYLES[policy])
            _label(axes, name)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
        written = io.StringIO()
        figure.savefig(written, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return written.getvalue()[written.getvalue().index("<svg") :]


def _label(axes: Axes, name: str) -> None:
    axes.set_title(heading_of(name), loc="left")
    axes.grid(color="#e5e5e5")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel(_("Demand, as a share of capacity"))
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.yaxis.set_major_locator(MaxNLocator(4))
    if name in SHARES:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
