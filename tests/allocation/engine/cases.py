"""Small problems, and an oracle for them that shares no code with the engine."""

import itertools

import numpy as np

from allocation.engine import Problem


def problem_of(capacity, *drivers):
    """Each driver is (held resource or None, {resource: (cost, travel)})."""
    rows = [(i, j, *option) for i, (_, options) in enumerate(drivers) for j, option in options.items()]
    holds = [-1 if held is None else held for held, _ in drivers]
    return Problem(capacity, holds, *np.array(rows).reshape(-1, 4).T)


def tiny_problem(seed):
    """Crowded, and full of ties, empty resources, drivers with no options, and costs of 0, 1 and more."""
    rng = np.random.default_rng(seed)
    resources = int(rng.integers(1, 5))
    capacity = rng.choice([0, 1, 1, 1, 2], resources)
    costs = [0, 0.25, 0.5, 0.75, 1, 1, 1.25] if seed % 2 else rng.random(30).round(3)
    drivers = []
    for _ in range(rng.integers(3, 8)):
        usable = rng.permutation(resources)[: rng.choice([0, 1, 2, 2, 3])].tolist()
        options = {j: (rng.choice(costs), rng.integers(4 if seed % 3 else 50)) for j in usable}
        held = usable[0] if usable and rng.random() < 0.25 else None
        if held is not None:
            capacity[held] += 1
        drivers.append((held, options))
    return shuffled(problem_of(capacity, *drivers), rng)


def shuffled(problem, rng):
    order = rng.permutation(len(problem.cost))
    columns = (problem.driver, problem.resource, problem.cost, problem.travel)
    return Problem(problem.capacity, problem.holds, *(column[order] for column in columns))


def options_by_driver(problem):
    options = [{} for _ in problem.holds]
    for i, j, cost, travel in zip(
        problem.driver, problem.resource, problem.cost, problem.travel, strict=True
    ):
        options[i][int(j)] = (float(cost), float(travel))
    return options


def every_plan(problem):
    """Each way to give drivers one of their options or nothing, with its objective, or None if invalid."""
    options = options_by_driver(problem)
    capacity, holds = problem.capacity.tolist(), problem.holds.tolist()
    for plan in itertools.product(*([-1, *own] for own in options)):
        valid = _is_valid(plan, options, capacity, holds)
        yield plan, sum(1 if j < 0 else options[i][j][0] for i, j in enumerate(plan)) if valid else None


def _is_valid(plan, options, capacity, holds):
    if any(plan.count(j) > spaces for j, spaces in enumerate(capacity)):
        return False
    unserved = [options[i] for i, j in enumerate(plan) if j < 0]
    for own, given, held in zip(options, plan, holds, strict=True):
        if held >= 0:
            if given < 0 or own[given][0] > own[held][0]:
                return False
        elif given >= 0 and any(given in rival and rival[given][1] < own[given][1] for rival in unserved):
            return False
    return True


def valid_plans(problem):
    return {plan: objective for plan, objective in every_plan(problem) if objective is not None}
