import pytest

from tests.allocation.engine.cases import tiny_problem, valid_plans


@pytest.fixture(scope="package")
def solved_by_brute_force():
    """Tiny problems, each with all its valid plans and their objectives."""
    return [(problem, valid_plans(problem)) for problem in map(tiny_problem, range(600))]
