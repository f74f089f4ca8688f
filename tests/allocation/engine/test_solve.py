import subprocess
import sys

import numpy as np
import pytest

from allocation.engine import InvalidProblem, Problem, breaches, solve
from allocation.engine.printed import solve_as_printed
from benchmarks.problems import KINDS, Kind, generate
from tests.allocation.engine.cases import every_plan, options_by_driver, problem_of, shuffled, tiny_problem


def test_tiny_problems_get_the_optimum_that_brute_force_finds(solved_by_brute_force):
    for problem, plans in solved_by_brute_force:
        plan = solve(problem, work=1000)
        assert plans[tuple(plan.assigned)] == pytest.approx(plan.objective)
        assert plan.optimal
        assert plan.bound == plan.objective == pytest.approx(min(plans.values()))


@pytest.mark.parametrize(
    "limit", [{"work": 0}, {"work": 1}, {"work": 2}, {"time_limit": 0}, {"time_limit": 5e-4}]
)
def test_with_next_to_no_budget_the_plan_is_valid_and_the_bound_holds(solved_by_brute_force, limit):
    for problem, plans in solved_by_brute_force:
        plan, optimum = solve(problem, **limit), min(plans.values())
        assert plans[tuple(plan.assigned)] == pytest.approx(plan.objective)
        assert plan.bound <= optimum + 1e-9
        assert not plan.optimal or plan.objective == pytest.approx(optimum)


def test_among_equally_good_plans_most_are_served_and_then_fewest_moved(solved_by_brute_force):
    for problem, plans in solved_by_brute_force:

        def upset(plan, holds=problem.holds):
            return plan.count(-1), sum(0 <= held != given for held, given in zip(holds, plan, strict=True))

        optimum = min(plans.values())
        tied = [plan for plan, objective in plans.items() if objective < optimum + 1e-9]
        assert upset(tuple(solve(problem, work=1000).assigned)) == min(map(upset, tied))


def test_problems_that_share_no_resource_are_solved_together_as_well_as_apart(solved_by_brute_force):
    capacity, drivers = [], []
    for problem, _ in solved_by_brute_force:
        for held, options in zip(problem.holds, options_by_driver(problem), strict=True):
            shifted = {len(capacity) + resource: option for resource, option in options.items()}
            drivers.append((None if held < 0 else len(capacity) + held, shifted))
        capacity.extend(problem.capacity)
    whole = problem_of(capacity, *drivers)
    optimum = sum(min(plans.values()) for _, plans in solved_by_brute_force)
    hurried, plan = solve(whole, work=100), solve(whole, work=10_000)
    assert breaches(whole, hurried.assigned) == breaches(whole, plan.assigned) == []
    assert hurried.bound <= optimum + 1e-9
    assert plan.optimal
    assert plan.objective == pytest.approx(optimum, abs=1e-6)


def test_breaches_accepts_exactly_the_valid_plans():
    for problem in map(tiny_problem, range(25)):
        for plan, objective in every_plan(problem):
            assert bool(breaches(problem, np.array(plan))) == (objective is None)


@pytest.mark.parametrize(
    ("assigned", "breach"),
    [
        ([0, -1], "(9) the plan has 2 entries for 3 drivers"),
        ([-1, -1, -1], "(10) driver 0 lost a reservation"),
        ([0, 1, 1], "(11) resource 1 is overbooked"),
        ([1, -1, -1], "(12) driver 0 was moved to a worse resource"),
        ([0, -1, 1], "(13) driver 2 got resource 1 while a nearer driver got nothing"),
        ([0, 7, -1], "(14) driver 1 cannot use resource 7"),
    ],
)
def test_a_breach_names_its_constraint_and_whom_it_concerns(assigned, breach):
    problem = problem_of(
        [1, 1], (0, {0: (0.2, 5), 1: (0.3, 5)}), (None, {1: (0.5, 1)}), (None, {1: (0.1, 2)})
    )
    assert breaches(problem, np.array(assigned)) == [breach]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", [Kind(30, 10, 6), Kind(70, 60, 45)])
def test_mid_sized_problems_agree_with_the_model_as_printed(kind, seed):
    problem = generate(kind, seed)
    printed, plan = solve_as_printed(problem), solve(problem, work=20_000)
    assert breaches(problem, printed.assigned) == breaches(problem, plan.assigned) == []
    assert plan.optimal
    assert plan.objective == pytest.approx(printed.objective, abs=1e-6)
    for work in (3, 10, 30):
        assert solve(problem, work=work).bound <= printed.objective + 1e-6


@pytest.mark.parametrize(("farther", "winner"), [(10, 1), (10.001, 0)])
def test_only_a_strictly_nearer_driver_comes_first(farther, winner):
    problem = problem_of([1], (None, {0: (0.9, 10)}), (None, {0: (0.1, farther)}))
    assert solve(problem).assigned[winner] == 0


def test_a_reserved_driver_moves_to_an_equal_resource_to_let_another_be_served():
    problem = problem_of([1, 1], (0, {0: (0.5, 1), 1: (0.5, 1)}), (None, {0: (1, 1)}))
    assert solve(problem).assigned.tolist() == [1, 0]


@pytest.mark.parametrize("cost", [1.5, 900, 1e6, 1e15])
def test_a_reservation_is_kept_however_dear_it_has_become(cost):
    problem = problem_of([1], (0, {0: (cost, 50)}), (None, {0: (0.1, 1)}))
    plan = solve(problem)
    assert plan.assigned.tolist() == [0, -1]
    assert plan.bound <= plan.objective == cost + 1


def test_a_chain_of_hundreds_of_moves_is_found():
    length = 400
    movers = [(j, {j: (0.9, 1), j + 1: (0.9, 1)}) for j in range(length)]
    plan = solve(problem_of([1] * (length + 1), *movers, (None, {0: (0.5, 1)})), work=10_000)
    assert plan.optimal
    assert plan.assigned.tolist() == [*range(1, length + 1), 0]


@pytest.mark.parametrize("cost", [1, 1000])
def test_a_long_line_of_drivers_who_each_want_the_next_space_overflows_nothing(cost):
    length = 400
    line = [(j, {j: (cost, 1), j + 1: (0, 1)}) for j in range(length)]
    plan = solve(problem_of([1] * (length + 1), *line, (length, {length: (0, 1)})), work=10_000)
    assert plan.assigned.tolist() == list(range(length + 1))
    assert 0.999 * plan.objective < plan.bound <= plan.objective


def test_one_huge_car_park_goes_to_the_nearest_drivers():
    rng = np.random.default_rng(1)
    travel = rng.permutation(6000)
    problem = Problem([3000], np.full(6000, -1), np.arange(6000), np.zeros(6000), rng.random(6000), travel)
    assert ((solve(problem, work=60).assigned == 0) == (travel < 3000)).all()


@pytest.mark.parametrize(
    ("problem", "objective"),
    [(problem_of([]), 0), (problem_of([2]), 0), (problem_of([], (None, {})), 1)],
)
def test_an_empty_problem_is_ordinary(problem, objective):
    plan = solve(problem)
    assert (plan.objective, plan.bound, plan.optimal) == (objective, objective, True)


def test_a_budget_of_work_repeats_exactly_whatever_the_order_of_the_options():
    problem = generate(KINDS["district-tight"])
    first, second = solve(problem, work=200), solve(shuffled(problem, np.random.default_rng(1)), work=200)
    assert not first.optimal
    assert (first.assigned.tolist(), first.bound) == (second.assigned.tolist(), second.bound)


@pytest.mark.parametrize("work", [20, 60, 120, 300])
def test_a_city_gets_a_valid_plan_wherever_the_work_runs_out(work):
    problem = generate(KINDS["city-rush"])
    plan = solve(problem, work=work)
    assert breaches(problem, plan.assigned) == []
    assert plan.bound < plan.objective


@pytest.mark.parametrize("name", ["city-quiet", "city-rush", "city-tight"])
def test_a_city_gets_within_two_percent_of_its_bound(name):
    problem = generate(KINDS[name])
    plan = solve(problem, work=700)
    assert breaches(problem, plan.assigned) == []
    assert plan.bound <= plan.objective <= 1.02 * plan.bound


def test_in_a_crowd_full_of_ties_no_move_is_idle_and_no_usable_space_is_left():
    exact = generate(KINDS["district-tight"])
    cost, travel = np.ceil(exact.cost * 4) / 4, exact.travel // 60
    problem = Problem(exact.capacity, exact.holds, exact.driver, exact.resource, cost, travel)
    plan = solve(problem, work=150)
    assert breaches(problem, plan.assigned) == []
    for driver, options in enumerate(options_by_driver(problem)):
        given, held = plan.assigned[driver], problem.holds[driver]
        idle_move = 0 <= held != given and options[given][0] == options[held][0]
        for resource in options if given < 0 else [held] * int(idle_move):
            other = plan.assigned.copy()
            other[driver] = resource
            assert breaches(problem, other)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (Problem([1], [-1], [0], [0], [0.5], []), "arrays of one length"),
        (Problem([1], [-1], [1], [0], [0.5], [1]), "driver 1, resource 0: there is no such"),
        (Problem([1], [-1], [0], [-1], [0.5], [1]), "driver 0, resource -1: there is no such"),
        (Problem([1], [-1], [0], [0], [np.nan], [1]), "driver 0, resource 0: cost"),
        (Problem([1], [-1], [0], [0], [0.5], [np.inf]), "driver 0, resource 0: travel"),
        (Problem([1], [-1], [0, 0], [0, 0], [0.5, 0.6], [1, 1]), "as an option twice"),
        (Problem([1, 1], [1], [0], [0], [0.5], [1]), "driver 0 holds resource 1, which is not"),
        (Problem([0], [0], [0], [0], [0.5], [1]), "resource 0 has a capacity below"),
    ],
)
def test_inconsistent_arrays_are_refused(problem, message):
    with pytest.raises(InvalidProblem, match=message):
        solve(problem)


@pytest.mark.parametrize("limit", [{"time_limit": -1}, {"time_limit": np.nan}, {"work": -1}])
def test_a_senseless_limit_is_refused(limit):
    with pytest.raises(ValueError, match="finite and not negative"):
        solve(problem_of([]), **limit)


def test_importing_the_engine_loads_no_solver_and_no_django(pytestconfig):
    heavy = "{'ortools', 'pulp', 'highspy', 'scipy', 'django'}"
    script = f"import sys, allocation.engine; print(sorted({heavy} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=pytestconfig.rootpath).strip() == b"[]"
