"""Findings as a report: the answer first, then charts, the method and all figures."""

from datetime import datetime
from typing import Any

from django.template.loader import render_to_string
from django.utils.translation import gettext as _

from frontend.dashboard.measures import number, percent
from frontend.wording import distance, duration
from simulation.experiment.conclusions import conclusions_of
from simulation.experiment.study import Findings
from simulation.experiment.tables import MAIN, TITLES, main_tables, metric_table
from stations.models import Region

# With more comparisons than this, their charts would bury their answers.
MOST_CHARTED = 3


def html_report(findings: Findings, region: Region | None = None) -> str:
    """One file that needs nothing else."""
    return render_to_string("simulation/report_file.html", report_of(findings, region))


def report_of(findings: Findings, region: Region | None = None) -> dict[str, Any]:
    """What `simulation/report.html` needs. Distances are in the region's units."""
    conclusions = conclusions_of(findings, lambda metres: distance(metres, region or Region()))
    others = tuple(name for name in TITLES if name not in MAIN)
    setting = findings["setting"]
    drivers = findings["results"][0]["drivers"]["asked"] / findings["seeds"]
    return {
        "title": findings["scenario"],
        "runs": findings["seeds"],
        "conclusions": conclusions,
        "charted": len(conclusions) <= MOST_CHARTED,
        "plot": _plot(findings),
        "setting": setting,
        "starts": datetime.fromisoformat(setting["starts"]),
        "length": duration(setting["hours"] * 3600),
        "mean_stay": duration(setting["mean_stay_s"]),
        "app_share": percent(setting["app_share"], 0),
        "drivers": number(drivers),
        "tables": [*main_tables(findings), metric_table(findings, _("Further results"), others)],
    }


def _plot(findings: Findings) -> str:
    plain = [row for row in findings["results"] if not row["variant"]]
    if len({row["load"] for row in plain}) < 2:
        return ""
    # Matplotlib is large, and the web server's reports have one load.
    from simulation.experiment.plots import plot_by_load

    return plot_by_load(plain)
