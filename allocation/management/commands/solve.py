import argparse
import json
import math
import time
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from allocation.engine import solve, warm_up
from allocation.engine.solver import DEFAULT_TIME_LIMIT
from allocation.problem_file import ProblemFileError, read_problem

MAX_TIME_LIMIT = 86_400


def seconds(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value <= MAX_TIME_LIMIT:
        raise argparse.ArgumentTypeError(f"expected seconds from 0 to {MAX_TIME_LIMIT}, not {text!r}")
    return value


class Command(BaseCommand):
    help = "Solve one decision point, and print the plan with its lower bound as JSON. Needs no database."
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, help="a decision point, as JSON or gzipped JSON")
        parser.add_argument(
            "--time-limit",
            type=seconds,
            default=DEFAULT_TIME_LIMIT,
            metavar="S",
            help="seconds to search for, not counting start-up and reading (default: %(default)g)",
        )

    def handle(self, *args: Any, file: Path, time_limit: float, **options: Any) -> None:
        try:
            named = read_problem(file)
        except ProblemFileError as error:
            raise CommandError(f"{file}: {error}") from None
        warm_up()
        started = time.perf_counter()
        plan = solve(named.problem, time_limit=time_limit)
        elapsed = time.perf_counter() - started
        answer = {
            "assignments": named.assignments(plan),
            "objective": round(plan.objective, 9),
            "bound": round(plan.bound, 9),
            "optimal": plan.optimal,
            "seconds": round(elapsed, 6),
        }
        self.stdout.write(json.dumps(answer))
