"""Findings as tables of text, for the terminal and the report alike."""

from typing import Any, NamedTuple

from simulation.experiment.runs import TITLES
from simulation.experiment.study import CLAIMS, COMPARED, Estimate

POLICY_NAMES = {
    "no_guidance": "No guidance",
    "guidance": "Guidance",
    "guidance_queue": "Guidance and queueing",
    "reservation": "First come",
    "paper": "The paper's rule",
    "allocation": "Allocation",
}
MAIN = ("occupancy", "reserved", "cost", "wandering", "time_to_space", "gave_up")
SHARES = {"occupancy", "use", "reserved", "wandering", "gave_up", "wandering_at_end", "low_battery_served"}
DIGITS = {"time_to_space": 1, "driven_m": 0, "price": 2}


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]


def metric_table(findings: dict[str, Any], title: str, names: tuple[str, ...]) -> Table:
    rows = [
        [*_where(findings, row), POLICY_NAMES[row["policy"]], *(_figure(name, row[name]) for name in names)]
        for row in findings["results"]
    ]
    return Table(title, [*_where(findings, None), "Policy", *(TITLES[name] for name in names)], rows)


def main_tables(findings: dict[str, Any]) -> list[Table]:
    seeds = findings["seeds"]
    basis = f"means of {seeds} seeds, ± half the 95% interval" if seeds > 1 else "one seed"
    tables = [metric_table(findings, f"Simulated results: {basis}", MAIN)]
    for against in ("guidance", "reservation"):
        rows = [
            [*_where(findings, row), *(_written(row[name], 100, 1, "%", "+") for name in COMPARED)]
            for row in findings["comparisons"]
            if row["against"] == against
        ]
        where = _where(findings, None)
        if rows and against == "guidance":
            claims = [f"{CLAIMS[name]:+.1%}" if name in CLAIMS else "" for name in COMPARED]
            rows.append(["The paper", *[""] * (len(where) - 1), *claims])
        if rows:
            title = f"Allocation against {POLICY_NAMES[against].lower()}: relative change"
            tables.append(
                Table(title, [*where, *(TITLES[name].removesuffix(" (s)") for name in COMPARED)], rows)
            )
    return tables


def _where(findings: dict[str, Any], row: dict[str, Any] | None) -> list[str]:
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
