"""(P) exactly as the paper prints it: the reference for tests, and the benchmark's baseline.

(13) has a row for every pair of drivers at every resource, so this does not scale.
"""

from collections import defaultdict

import numpy as np
import pulp

from allocation.engine.problem import NONE, Plan, Problem


class PrintedModel:
    """The letters are the paper's: drivers i and m, resources j, costs J and travel times t."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.program = pulp.LpProblem("P")
        pairs = list(zip(problem.driver.tolist(), problem.resource.tolist(), strict=True))
        self.J = dict(zip(pairs, problem.cost.tolist(), strict=True))
        self.t = dict(zip(pairs, problem.travel.tolist(), strict=True))
        self.x = {
            (i, j): self.program.add_variable(f"x_{i}_{j}", cat=pulp.LpBinary) for i, j in pairs
        }  # (14)
        self.waiting = {i for i, j in enumerate(problem.holds.tolist()) if j == NONE}
        self.reserved = {i: j for i, j in enumerate(problem.holds.tolist()) if j != NONE}
        self.options: dict[int, list[int]] = defaultdict(list)
        self.candidates: dict[int, list[int]] = defaultdict(list)
        for i, j in pairs:
            self.options[i].append(j)
            self.candidates[j].append(i)
        self._minimise_cost()
        self._assign_once()
        self._respect_capacity()
        self._never_worsen()
        self._serve_nearer_first()

    def _served(self, i: int) -> pulp.LpAffineExpression:
        return pulp.lpSum(self.x[i, j] for j in self.options[i])

    def _cost(self, i: int) -> pulp.LpAffineExpression:
        return pulp.lpSum(self.J[i, j] * self.x[i, j] for j in self.options[i])

    def _minimise_cost(self) -> None:
        """(8): Σ_i Σ_j x_ij·J_ij + Σ_{i∈W} (1 − Σ_j x_ij)."""
        costs = pulp.lpSum(self._cost(i) for i in range(len(self.problem.holds)))
        self.program += costs + pulp.lpSum(1 - self._served(i) for i in self.waiting)

    def _assign_once(self) -> None:
        """(9): Σ_j x_ij ≤ 1 for i ∈ W.  (10): Σ_j x_ij = 1 for i ∈ R."""
        for i in self.waiting:
            self.program += self._served(i) <= 1
        for i in self.reserved:
            self.program += self._served(i) == 1

    def _respect_capacity(self) -> None:
        """(11): Σ_i x_ij ≤ p_j."""
        for j, drivers in self.candidates.items():
            self.program += pulp.lpSum(self.x[i, j] for i in drivers) <= int(self.problem.capacity[j])

    def _never_worsen(self) -> None:
        """(12): Σ_j x_ij·J_ij ≤ J_iq for i ∈ R, who holds q."""
        for i, q in self.reserved.items():
            self.program += self._cost(i) <= self.J[i, q]

    def _serve_nearer_first(self) -> None:
        """(13): Σ_n x_in − x_mj ≥ 0 for m ∈ W and t_mj > t_ij."""
        for j, drivers in self.candidates.items():
            for i in drivers:
                served = self._served(i)
                for m in drivers:
                    if m in self.waiting and self.t[m, j] > self.t[i, j]:
                        self.program += served - self.x[m, j] >= 0


def solve_as_printed(problem: Problem, time_limit: float | None = None) -> Plan:
    """Raises `TimeoutError` if HiGHS finds no plan in time."""
    model = PrintedModel(problem)
    model.program.solve(pulp.HiGHS(msg=False, threads=1, gapRel=0, timeLimit=time_limit))
    if model.program.sol_status not in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
        raise TimeoutError("HiGHS found no plan.")
    assigned = np.full(len(problem.holds), NONE)
    objective = float(len(problem.holds))
    for (i, j), x in model.x.items():
        if (x.value() or 0) > 0.5:
            assigned[i] = j
            objective += model.J[i, j] - 1
    optimal = model.program.sol_status == pulp.LpSolutionOptimal
    # PuLP keeps the objective's constant from HiGHS.
    bound = model.program.solverModel.getInfo().mip_dual_bound + len(model.waiting)
    return Plan(assigned, objective, objective if optimal else bound, optimal)
