"""Problem (P) of Cassandras and Geng: arrays go in, a fair plan and a lower bound come out.

Importing this package loads NumPy only. The solvers load on first use, or in `warm_up`.
"""

from allocation.engine.problem import Plan, Problem
from allocation.engine.rules import breaches
from allocation.engine.solver import solve, warm_up
from allocation.engine.validation import InvalidProblem

__all__ = ["InvalidProblem", "Plan", "Problem", "breaches", "solve", "warm_up"]
