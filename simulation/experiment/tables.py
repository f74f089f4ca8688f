"""Findings as tables of text, for the terminal and the report alike."""

from typing import NamedTuple

from simulation.experiment.runs import TITLES
from simulation.experiment.study import CLAIMS, FOR_DRIVERS, Estimate, Findings, Row

POLICY_NAMES = {
    "no_guidance": "No guidance",
    "guidance": "Guidance",
    "guidance_queue": "Guidance and queueing",
    "reservation": "First come",
    "paper": "The paper's rule",
    "allocation": "Allocation",
}
MAIN = ("search_time", "gave_up", "driven_m", "energy_share", "time_to_space", "occupancy")
SHARES = {
    "occupancy",
    "use",
    "reserved",
    "wandering",
    "gave_up",
    "wandering_at_end",
    "low_battery_served",
    "energy_share",
}
DIGITS = {"time_to_space": 1, "search_time": 1, "charge_time": 0, "walk_m": 0, "driven_m": 0, "price": 2}


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]


def metric_table(findings: Findings, title: str, names: tuple[str, ...]) -> Table:
    rows = [
        [*_where(findings, row), POLICY_NAMES[row["policy"]], *(_figure(name, row[name]) for name in names)]
        for row in findings["results"]
    ]
    return Table(title, [*_where(findings, None), "Policy", *(TITLES[name] for name in names)], rows)


def main_tables(findings: Findings) -> list[Table]:
    seeds = findings["seeds"]
    basis = f"means of {seeds} seeds, ± half the 95% interval" if seeds > 1 else "one seed"
    tables = [metric_table(findings, f"Simulated results: {basis}", MAIN)]
    for against in ("guidance", "guidance_queue", "reservation", "paper"):
        title = f"Allocation against {POLICY_NAMES[against].lower()}: relative change"
        tables.append(_changes_table(findings, against, title, FOR_DRIVERS))
    papers = _changes_table(
        findings, "guidance", "Allocation against guidance, by the paper's measures", (*CLAIMS, "cost")
    )
    if papers.rows:
        blanks = [""] * (len(_where(findings, None)) - 1)
        papers.rows.append(["The paper", *blanks, *(f"{claim:+.1%}" for claim in CLAIMS.values()), ""])
    return [table for table in (*tables, papers) if table.rows]


def _changes_table(findings: Findings, against: str, title: str, names: tuple[str, ...]) -> Table:
    rows = [
        [*_where(findings, row), *(_written(row[name], 100, 1, "%", "+") for name in names)]
        for row in findings["comparisons"]
        if row["against"] == against
    ]
    headings = [TITLES[name].removesuffix(" (s)").removesuffix(" (m)") for name in names]
    return Table(title, [*_where(findings, None), *headings], rows)


def _where(findings: Findings, row: Row | None) -> list[str]:
    """The cells that say which run a row is about, or with no row their headings."""
    cells = ["Variant", "Load"] if row is None else [row["variant"] or "as written", f"{row['load']:g}"]
    return cells if any(result["variant"] for result in findings["results"]) else cells[1:]


def _figure(name: str, estimate: Estimate) -> str:
    return _written(estimate, 100, 1, "%") if name in SHARES else _written(estimate, 1, DIGITS.get(name, 3))


def _written(estimate: Estimate, scale: float, digits: int, unit: str = "", sign: str = "") -> str:
    mean = estimate["mean"]
    half = estimate["ci95"]
    if mean is None:
        return "–"
    return f"{mean * scale:{sign}.{digits}f}{unit}" + ("" if half is None else f" ±{half * scale:.{digits}f}")
