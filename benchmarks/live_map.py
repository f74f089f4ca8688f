"""Allocation against drivers who follow a live map, in simulated towns. Exits 1 if a target is missed."""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from os import environ
from pathlib import Path
from typing import NamedTuple

from simulation.experiment.scenario import Variant, load
from simulation.experiment.study import BY_APP, Estimate, Row, conduct

OWN = Path(__file__).parent / "scenarios"
SHOWN = ("search_time", "gave_up", "driven_m", "time_to_space", "occupancy", "walk_m")
# Where a town has no target of its own, allocation may be this much worse.
NOT_MUCH_WORSE = {name: -0.03 if name == "occupancy" else 0.03 for name in SHOWN}
STILL_A_GAIN = {"search_time": 0}


class Case(NamedTuple):
    """A target is the largest relative change allowed, but for occupancy it is the smallest."""

    file: str
    load: float | None
    targets: dict[str, float]
    drivers: dict[str, float] = {}


CASES = {
    "rapid-0.8": Case("rapid", 0.8, {"search_time": -0.15, "gave_up": 0, "driven_m": -0.3}),
    "rapid-0.95": Case("rapid", 0.95, {"search_time": -0.05}),
    "rapid-1": Case("rapid", 1, {"search_time": 0, "gave_up": -0.5, "driven_m": -0.25, "occupancy": 0.05}),
    "district-0.5": Case("district", 0.5, NOT_MUCH_WORSE),
    "district-1": Case("district", 1, NOT_MUCH_WORSE),
    "district-2": Case(
        "district",
        2,
        {"search_time": -0.07, "gave_up": 0, "driven_m": -0.25, "time_to_space": -0.15, "occupancy": 0},
    ),
    "cambridge": Case("cambridge", None, {"search_time": -0.04, "gave_up": -0.12, "driven_m": -0.1}),
    "mixed": Case("mixed", None, STILL_A_GAIN),
    "market-town": Case("market-town", 0.7, STILL_A_GAIN),
    "vague-stays": Case("rapid", 0.8, STILL_A_GAIN, {"stay_error": 0.5}),
    "half-use-the-app": Case("rapid", 0.8, STILL_A_GAIN, {"app_share": 0.5}),
    "nudges": Case("mixed", None, {}, {"nudge_share": 0.5}),
}


def compare(case: Case, baselines: list[str], seeds: int, processes: int | None) -> list[Row]:
    path = OWN / f"{case.file}.toml"
    if not path.exists():
        path = Path(environ.get("EVPARK_REFERENCE_DIR", ""), "scenarios", path.name)
    scenario = load(str(path))[0].scenario
    scenario = replace(
        scenario,
        loads=(case.load,) if case.load else (),
        policies=(*baselines, "allocation"),
        drivers=replace(scenario.drivers, **case.drivers),
    )
    return conduct([Variant(scenario)], seeds=seeds, processes=processes)["comparisons"]


def written(change: Estimate) -> str:
    if change["mean"] is None:
        return ""
    return f"{change['mean']:+.1%}" + ("" if change["ci95"] is None else f" ±{100 * change['ci95']:.1f}")


def misses(case: Case, row: Row) -> Iterator[str]:
    for name, target in case.targets.items():
        mean = row[name]["mean"]
        if mean is not None and (mean < target if name == "occupancy" else mean > target):
            yield f"{name} {target:+.0%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", metavar="CASE", help=f"Any of {', '.join(CASES)}; all by default."
    )
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--processes", type=int)
    parser.add_argument(
        "--also", nargs="*", default=["guidance_queue"], help="Further baselines, with no targets."
    )
    options = parser.parse_args()
    if unknown := set(options.cases) - CASES.keys():
        parser.error(f"There is no case {min(unknown)}.")
    print(f"| Town | Against | {' | '.join(SHOWN)} | Missed |")
    missed = False
    for name in options.cases or CASES:
        for row in compare(CASES[name], ["guidance", *options.also], options.seeds, options.processes):
            failed = list(misses(CASES[name], row)) if row["against"] == "guidance" else []
            cells = [name, row["against"], *(written(row[metric]) for metric in SHOWN), ", ".join(failed)]
            print(f"| {' | '.join(cells)} |", flush=True)
            if "app_share" in CASES[name].drivers:
                print(*(f"| | {metric} | {written(row[metric])} |" for metric in BY_APP), sep="\n")
            missed |= bool(failed)
    sys.exit(missed)


if __name__ == "__main__":
    main()
