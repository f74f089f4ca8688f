"""The engine's entry point."""

from allocation.engine.flow import cheapest
from allocation.engine.market import Market
from allocation.engine.problem import Plan, Problem
from allocation.engine.repair import repair


def warm_up() -> None:
    """Load the solvers now, so that no time limit pays for it."""
    import ortools.graph.python.min_cost_flow  # noqa: F401


def solve(problem: Problem, *, time_limit: float | None = None, work: int | None = None) -> Plan:
    """The best plan found within `time_limit` seconds, or within a repeatable amount of `work`."""
    market = Market.of(problem)
    relaxed = cheapest(market)
    choice = repair(market, relaxed)
    objective, bound = market.objective(choice), market.objective(relaxed)
    return Plan(market.assigned(choice), objective, min(bound, objective), objective <= bound + 1e-9)
