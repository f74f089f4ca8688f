"""Ask the MILP solver to close a gap. It runs in a process of its own, as it can overrun or crash."""

import logging
import math
import os
import pickle
import subprocess
import sys
import time
from dataclasses import dataclass

from allocation.engine.budget import Budget
from allocation.engine.flow import cheapest
from allocation.engine.market import Market, Outcome
from allocation.engine.problem import Flags, Ints

logger = logging.getLogger(__name__)

COMMAND = (sys.executable, "-m", "allocation.engine.compact")
MAX_OPTIONS = 5000
TIME_SHARE = 0.9
"""HiGHS is asked to stop this early, so that it can usually answer before it is killed."""
SOLVER_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Task:
    market: Market
    start: Ints
    deadline: float
    """By `time.monotonic`, which all processes share."""
    nodes: int | None


@dataclass(frozen=True, eq=False)
class Answer:
    unserved: Flags
    bound: float


def _root_work(market: Market) -> float:
    return 700 + 2 * market.options


def is_worthwhile(market: Market, budget: Budget) -> bool:
    return market.options <= MAX_OPTIONS and budget.affords(_root_work(market))


def prove(market: Market, budget: Budget, best: Outcome) -> Outcome:
    """The better plan and the better bound, of `best` and the solver's."""
    now = time.monotonic()
    node_work = 0.03 * market.options
    nodes = None if math.isinf(budget.work_left) else int(min(budget.work_left / node_work, 1e9))
    answer = _ask(
        Task(market, best.choice, now + (budget.deadline - now) * TIME_SHARE, nodes), budget.deadline
    )
    budget.charge(_root_work(market))
    if answer is None:
        return best
    found = cheapest(market, budget, ~market.barred(answer.unserved), answer.unserved & market.waiting)
    choice = best.choice if found is None else min(best.choice, found, key=market.weight)
    outcome = Outcome(choice, max(best.bound, answer.bound - SOLVER_TOLERANCE))
    if outcome.gap(market) < -1e-6:
        logger.warning("Ignored a bound from the MILP solver that a valid plan disproves.")
        return Outcome(choice, best.bound)
    if nodes and not outcome.is_optimal(market):
        budget.charge(nodes * node_work)
    return outcome


def _ask(task: Task, deadline: float) -> Answer | None:
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(sys.path),
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
    }
    timeout = deadline - time.monotonic() if math.isfinite(deadline) else None
    try:
        child = subprocess.run(
            COMMAND,
            input=pickle.dumps(task),
            capture_output=True,
            env=environment,
            timeout=timeout,
            check=True,
        )
        return pickle.loads(child.stdout)
    except subprocess.TimeoutExpired:
        return None
    except subprocess.CalledProcessError as error:
        reason = error.stderr.decode(errors="replace")[-500:]
        logger.warning("The MILP solver ended with status %s. %s", error.returncode, reason)
    except (OSError, EOFError, pickle.UnpicklingError) as error:
        logger.warning("The MILP solver gave no answer: %s", error)
    return None
