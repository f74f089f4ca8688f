"""How good are the engine's plans, and how soon do they come?

    python -m benchmarks.solver [--generated] [--seed N] [NAME ...]

Uses the problems under EVPARK_REFERENCE_DIR, or generated ones of the same kinds without it.
Exits 1 if a target is missed.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from allocation.engine import Plan, Problem, breaches, solve, warm_up
from allocation.problem_file import NamedProblem, read_problem
from benchmarks.problems import KINDS, generate

OVERRUN = 1.1
MAX_MIB = 2048
MIN_SPEED_UP = 100
BASELINE_LIMIT = 300
METROPOLIS = ["--waiting", "35000", "--reserved", "15000", "--free", "8000"]
COLUMNS = [
    "Problem",
    "Drivers",
    "Limit",
    "Seconds",
    "MiB",
    "Objective",
    "Above bound",
    "Against best",
    "Verdict",
]


@dataclass(frozen=True)
class Trial:
    name: str
    time_limit: float
    proven: bool = False
    above_best: float | None = None
    above_bound: float | None = None
    against_printed: bool = False


TRIALS = [
    Trial("paper", 5, proven=True),
    Trial("district-quiet", 5, proven=True, against_printed=True),
    Trial("district-rush", 5, above_best=0.005),
    Trial("district-tight", 5, above_best=0.005),
    *(
        trial
        for name in ("city-quiet", "city-rush", "city-tight")
        for trial in (Trial(name, 1), Trial(name, 5, above_best=0.0005, above_bound=0.025))
    ),
    Trial("metropolis", 2),
    Trial("metropolis", 14),
]


@dataclass(frozen=True)
class Result:
    plan: Plan
    seconds: float
    mib: float
    valid: bool
    best: float | None
    printed_seconds: float | None

    @property
    def above_bound(self) -> float:
        return self.plan.objective / self.plan.bound - 1

    @property
    def above_best(self) -> float | None:
        return None if self.best is None else round(self.plan.objective / self.best - 1, 5) + 0.0


def run_generated(trial: Trial, seed: int) -> Result:
    problem = generate(KINDS[trial.name], seed)
    plan, seconds, mib = _measure(problem, trial)
    return Result(plan, seconds, mib, not breaches(problem, plan.assigned), None, _baseline(problem, trial))


def run_reference(trial: Trial, folder: Path, scratch: Path) -> Result:
    path = _reference_file(trial.name, folder, scratch)
    named = read_problem(path)
    plan, seconds, mib = _measure(named.problem, trial)
    best = json.loads((folder / "problems" / "best.json").read_text()).get(trial.name, {}).get("best")
    valid = _passes_checker(named, plan, path, folder, scratch)
    return Result(plan, seconds, mib, valid, best, _baseline(named.problem, trial))


def _reference_file(name: str, folder: Path, scratch: Path) -> Path:
    if name != "metropolis":
        return folder / "problems" / f"{name}.json.gz"
    path = scratch / "metropolis.json"
    if not path.exists():
        stations = folder / "data" / "stations" / "urbanev-shenzhen.csv"
        maker = [sys.executable, str(folder / "tools" / "make_problem.py"), "--stations", str(stations)]
        with path.open("wb") as file:
            subprocess.run(maker + METROPOLIS, stdout=file, check=True)
    return path


def _passes_checker(named: NamedProblem, plan: Plan, path: Path, folder: Path, scratch: Path) -> bool:
    answer = scratch / "plan.json"
    answer.write_text(json.dumps({"assignments": named.assignments(plan)}))
    checker = [sys.executable, str(folder / "tools" / "check_plan.py"), str(path), str(answer)]
    return subprocess.run(checker, capture_output=True).returncode == 0


def _measure(problem: Problem, trial: Trial) -> tuple[Plan, float, float]:
    warm_up()
    started = time.perf_counter()
    plan = solve(problem, time_limit=trial.time_limit)
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return plan, seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def _baseline(problem: Problem, trial: Trial) -> float | None:
    if not trial.against_printed:
        return None
    from allocation.engine.printed import solve_as_printed

    started = time.perf_counter()
    try:
        solve_as_printed(problem, BASELINE_LIMIT)
    except TimeoutError:
        print(f"(P) as printed found no plan in {BASELINE_LIMIT} s.", file=sys.stderr)
    return time.perf_counter() - started


def misses(trial: Trial, result: Result) -> Iterator[str]:
    if not result.valid:
        yield "invalid plan"
    if result.seconds > trial.time_limit * OVERRUN:
        yield "late"
    if result.mib > MAX_MIB:
        yield "too much memory"
    if trial.proven and not result.plan.optimal:
        yield "not proven"
    if trial.above_best is not None and (result.above_best or 0) > trial.above_best:
        yield "too far from the best"
    if trial.above_bound is not None and result.above_bound > trial.above_bound:
        yield "too far from its bound"
    if result.printed_seconds is not None and result.printed_seconds < MIN_SPEED_UP * result.seconds:
        yield "too little faster than (P) as printed"


def describe(trial: Trial, result: Result) -> list[str]:
    verdict = ", ".join(f"MISSED: {miss}" for miss in misses(trial, result)) or "met"
    if result.printed_seconds is not None:
        ratio = result.printed_seconds / result.seconds
        verdict += f"; (P) as printed takes {result.printed_seconds:.1f} s, {ratio:,.0f} times as long"
    return [
        trial.name,
        f"{len(result.plan.assigned):,}",
        f"{trial.time_limit:g} s",
        f"{result.seconds:.3f}",
        f"{result.mib:.0f}",
        f"{result.plan.objective:,.3f}",
        "proven" if result.plan.optimal else f"{result.above_bound:.3%}",
        "" if result.above_best is None else f"{result.above_best:+.3%}",
        verdict,
    ]


def _print_row(cells: list[str]) -> None:
    padded = (cell.rjust(max(len(title), 5)) for cell, title in zip(cells[1:], COLUMNS[1:-1], strict=False))
    print(f"| {cells[0]:14} | {' | '.join(padded)} | {cells[-1]} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"only these of: {', '.join(KINDS)}")
    parser.add_argument("--generated", action="store_true", help="ignore the reference folder")
    parser.add_argument("--seed", type=int, default=1, help="for generated problems")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(KINDS):
        parser.error(f"no such problem: {', '.join(sorted(unknown))}")
    folder = None if arguments.generated else os.environ.get("EVPARK_REFERENCE_DIR")
    print("Reference problems\n" if folder else f"Generated problems, seed {arguments.seed}\n")
    _print_row(COLUMNS)
    _print_row(["---"] * len(COLUMNS))
    missed = False
    # A fresh process for each trial, so that its peak memory is its own.
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for trial in TRIALS:
            if arguments.names and trial.name not in arguments.names:
                continue
            if folder:
                result = pool.submit(run_reference, trial, Path(folder), Path(scratch)).result()
            else:
                result = pool.submit(run_generated, trial, arguments.seed).result()
            _print_row(describe(trial, result))
            missed |= any(misses(trial, result))
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
