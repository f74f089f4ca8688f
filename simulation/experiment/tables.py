"""Findings as tables of text, for the terminal and the report alike."""

from typing import NamedTuple

from django.utils.translation import gettext, pgettext
from django.utils.translation import gettext_lazy as _

from simulation.experiment.study import BY_APP, CLAIMS, FOR_DRIVERS, Estimate, Findings, Row

POLICY_NAMES = {
    "no_guidance": _("No guidance"),
    "guidance": _("A live map"),
    "guidance_queue": _("A live map and queueing"),
    "reservation": _("First come"),
    "paper": _("The paper's rule"),
    "allocation": _("EVPark"),
}
TITLES = {
    "occupancy": _("Use by occupancy"),
    "reserved": _("Use by reservation"),
    "cost": _("Mean cost"),
    "wandering": _("Wandering ratio"),
    "time_to_space": _("Time to a space"),
    "use": _("Use by both"),
    "gave_up": _("Gave up"),
    "search_time": _("Search time"),
    "search_time_with_app": _("Search time with the app"),
    "search_time_without_app": _("Search time without the app"),
    "walk_m": _("Walk"),
    "energy_share": _("Wanted energy delivered"),
    "charge_time": _("Time charging"),
    "wandering_at_end": _("Still wandering at the end"),
    "low_battery_served": _("Low batteries served"),
    "driven_m": _("Distance driven"),
    "price": _("Mean price"),
    "moves": _("Moves per driver"),
    "broken": _("Broken reservations per driver"),
}
BOOKING_TITLES = {
    "booked": _("Found room to book"),
    "bookings_kept": _("Bookings parked within 5 minutes"),
    "bookings_at_own_station": _("Bookings kept at their own station"),
    "others_gave_up": _("Gave up, of those with no booking"),
}
UNITS = {
    **dict.fromkeys(BY_APP, "s"),
    "time_to_space": "s",
    "search_time": "s",
    "charge_time": "s",
    "walk_m": "m",
    "driven_m": "m",
}
MAIN = ("search_time", "gave_up", "driven_m", "energy_share", "time_to_space", "occupancy")
SHARES = {
    *BOOKING_TITLES,
    "occupancy",
    "use",
    "reserved",
    "wandering",
    "gave_up",
    "wandering_at_end",
    "low_battery_served",
    "energy_share",
}
DIGITS = {
    **dict.fromkeys(BY_APP, 1),
    "time_to_space": 1,
    "search_time": 1,
    "charge_time": 0,
    "walk_m": 0,
    "driven_m": 0,
    "price": 2,
}


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]


def heading_of(name: str) -> str:
    return f"{TITLES[name]} ({UNITS[name]})" if name in UNITS else str((TITLES | BOOKING_TITLES)[name])


def metric_table(findings: Findings, title: str, names: tuple[str, ...]) -> Table:
    rows = [
        [
            *_where(findings, row),
            str(POLICY_NAMES[row["policy"]]),
            *(_figure(name, row[name]) for name in names),
        ]
        for row in findings["results"]
    ]
    return Table(title, [*_where(findings, None), gettext("Policy"), *map(heading_of, names)], rows)


def main_tables(findings: Findings) -> list[Table]:
    seeds = findings["seeds"]
    several = gettext("Simulated results: means of %(runs)s runs, ± half the 95%% interval") % {"runs": seeds}
    tables = [metric_table(findings, several if seeds > 1 else gettext("Simulated results of one run"), MAIN)]
    if any(row["booked"]["mean"] is not None for row in findings["results"] if "booked" in row):
        tables.append(metric_table(findings, gettext("Booking ahead"), tuple(BOOKING_TITLES)))
    for against in ("guidance", "guidance_queue", "reservation", "paper"):
        title = gettext("EVPark against “%(policy)s”: relative change") % {"policy": POLICY_NAMES[against]}
        tables.append(_changes_table(findings, against, title, FOR_DRIVERS))
    papers = _changes_table(
        findings, "guidance", gettext("EVPark against a live map, by the paper's measures"), (*CLAIMS, "cost")
    )
    if papers.rows:
        blanks = [""] * (len(_where(findings, None)) - 1)
        papers.rows.append(
            [gettext("The paper"), *blanks, *(f"{claim:+.1%}" for claim in CLAIMS.values()), ""]
        )
    return [table for table in (*tables, papers) if table.rows]


def _changes_table(findings: Findings, against: str, title: str, names: tuple[str, ...]) -> Table:
    rows = [
        [*_where(findings, row), *(_written(row[name], 100, 1, "%", "+") for name in names)]
        for row in findings["comparisons"]
        if row["against"] == against
    ]
    headings = [str(TITLES[name]) for name in names]
    return Table(title, [*_where(findings, None), *headings], rows)


def _where(findings: Findings, row: Row | None) -> list[str]:
    """The cells that say which run a row is about, or with no row their headings."""
    if row is None:
        cells = [pgettext("noun", "Change"), gettext("Load")]
    else:
        cells = [row["variant"] or gettext("None"), f"{row['load']:g}"]
    return cells if any(result["variant"] for result in findings["results"]) else cells[1:]


def _figure(name: str, estimate: Estimate) -> str:
    return _written(estimate, 100, 1, "%") if name in SHARES else _written(estimate, 1, DIGITS.get(name, 3))


def _written(estimate: Estimate, scale: float, digits: int, unit: str = "", sign: str = "") -> str:
    mean = estimate["mean"]
    half = estimate["ci95"]
    if mean is None:
        return "–"
    return f"{mean * scale:{sign}.{digits}f}{unit}" + ("" if half is None else f" ±{half * scale:.{digits}f}")
