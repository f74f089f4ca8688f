"""(P) with (13) as one chain per resource, so that its size is linear in the options.

Run as a program, it reads a pickled `Task` and writes a pickled answer.
"""

import itertools
import math
import pickle
import sys
import time

import highspy
import numpy as np
import pulp

from allocation.engine.market import Market
from allocation.engine.milp import Answer, Task
from allocation.engine.problem import NONE, UNSERVED_COST, Ints


class Model:
    """Only who goes unserved is binary. With that fixed the rest is a flow, which has a whole optimum."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self.program = program = pulp.LpProblem("compact")
        self.taken = [program.add_variable(f"x{option}", 0, 1) for option in range(market.options)]
        self.unserved = [
            program.add_variable(f"u{driver}", 0, int(waiting), pulp.LpInteger)
            for driver, waiting in enumerate(market.waiting)
        ]
        program += pulp.lpDot(market.cost.tolist(), self.taken) + UNSERVED_COST * pulp.lpSum(self.unserved)
        self._serve_once()
        for resource in range(market.resources):
            options = (market.resource == resource).nonzero()[0]
            capacity = min(int(market.capacity[resource]), len(options))
            program += self._sum(options) <= capacity
            self._chain(options[market.claim[options]], capacity)

    def _sum(self, options: Ints) -> pulp.LpAffineExpression:
        return pulp.lpSum(self.taken[option] for option in options)

    def _serve_once(self) -> None:
        """Σ_j x_ij + u_i = 1."""
        for driver, unserved in enumerate(self.unserved):
            self.program += self._sum((self.market.driver == driver).nonzero()[0]) + unserved == 1

    def _chain(self, claims: Ints, capacity: int) -> None:
        """From the farthest group of equal travel times inwards: z counts grants, and y is 1 once z > 0.

        z = z' + Σ x,  z ≤ capacity·y,  y ≥ y',  y ≥ x,  and u_i + y' ≤ 1, where ' marks the farther group.
        """
        market = self.market
        program = self.program
        count = 0
        reached = 0
        for first, tied in itertools.groupby(claims[::-1].tolist(), market.first_tied.__getitem__):
            group = list(tied)
            farther_count = count
            farther = reached
            count = program.add_variable(f"z{first}", 0)
            reached = program.add_variable(f"y{first}", 0, 1)
            program += count == farther_count + self._sum(np.array(group))
            program += count <= capacity * reached
            program += reached >= farther
            for option in group:
                program += reached >= self.taken[option]
                # Alone in its group, a driver is served whether the resource grants this claim or a farther.
                program += (
                    self.unserved[market.driver[option]] + (reached if len(group) == 1 else farther) <= 1
                )


class StartedHiGHS(pulp.HiGHS):
    """PuLP passes HiGHS no starting plan, and fixes the time limit before the model is built."""

    def __init__(self, model: Model, task: Task) -> None:
        nodes = {} if task.nodes is None else {"mip_max_nodes": task.nodes}
        super().__init__(msg=False, threads=1, gapRel=0, gapAbs=1e-7, **nodes)
        self.model = model
        self.task = task

    def callSolver(self, lp: pulp.LpProblem) -> None:
        highs: highspy.Highs = lp.solverModel
        columns = np.array([variable.index for variable in self.model.unserved], np.int32)
        highs.setSolution(len(columns), columns, (self.task.start == NONE).astype(float))
        if math.isfinite(self.task.deadline):
            highs.setOptionValue("time_limit", max(0.0, self.task.deadline - time.monotonic()))
        highs.run()


def answer(task: Task) -> Answer:
    model = Model(task.market)
    model.program.solve(StartedHiGHS(model, task))
    unserved = np.array([(variable.value() or 0) > 0.5 for variable in model.unserved])
    return Answer(unserved, model.program.solverModel.getInfo().mip_dual_bound)


if __name__ == "__main__":
    pickle.dump(answer(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
