import copy
import gzip
import json
import subprocess
import sys
from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from allocation import problem_file
from allocation.engine import solve

DOCUMENT = {
    "resources": [{"id": "north", "capacity": 1}, {"id": "south", "capacity": 1}],
    "drivers": [
        {"id": "ada", "holds": "north", "options": [{"resource": "north", "cost": 0.25, "travel": 30}]},
        {"id": "bo", "holds": None, "options": [{"resource": "south", "cost": 0.5, "travel": 60.0}]},
        {"id": "cy", "holds": None, "options": [{"resource": "south", "cost": 0.1, "travel": 90.0}]},
    ],
}
TEXT = json.dumps(DOCUMENT)
MISSING = object()


@pytest.fixture
def run(tmp_path):
    def solve_file(content, *flags):
        path, output = tmp_path / "problem", StringIO()
        path.write_bytes(content)
        call_command("solve", str(path), *flags, stdout=output)
        return json.loads(output.getvalue())

    return solve_file


@pytest.mark.parametrize(
    "content",
    [TEXT.encode(), gzip.compress(TEXT.encode(), mtime=0), TEXT.encode("utf-8-sig"), TEXT.encode("utf-16")],
    ids=["plain", "gzip", "bom", "utf-16"],
)
def test_the_answer_lists_the_served_drivers_and_needs_no_database(run, content):
    answer = run(content)
    assert answer.pop("seconds") > 0
    assert answer == {
        "assignments": {"ada": "north", "bo": "south"},
        "objective": 1.75,
        "bound": 1.75,
        "optimal": True,
    }


def test_with_no_time_reservations_are_kept(run):
    answer = run(TEXT.encode(), "--time-limit", "0")
    assert (answer["assignments"], answer["optimal"]) == ({"ada": "north"}, False)


def test_a_file_with_nobody_in_it_is_solved(run):
    assert run(b'{"resources": [], "drivers": []}')["assignments"] == {}


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("drivers", MISSING, 'needs a list of "drivers"'),
        ("resources.1", 7, 'entry 2 in the "resources" of the file is not an object'),
        ("resources.1.id", "north", "resource 'north' is listed twice"),
        *[
            ("resources.1.capacity", bad, "resource 'south': capacity")
            for bad in (-1, 1.5, "2", True, 10**30)
        ],
        ("resources.0.capacity", 0, "resource 'north' has a capacity below"),
        ("drivers.2.id", "bo", "driver 'bo' is listed twice"),
        ("drivers.2.id", MISSING, "driver number 3 needs text"),
        ("drivers.0.holds", MISSING, "driver 'ada' needs \"holds\""),
        ("drivers.0.holds", "east", "driver 'ada' names an unknown resource, 'east'"),
        ("drivers.0.holds", "south", "driver 'ada' holds resource 'south', which is not among"),
        ("drivers.1.options", None, "driver 'bo' needs a list of \"options\""),
        (
            "drivers.1.options",
            2 * DOCUMENT["drivers"][1]["options"],
            "driver 'bo' has resource 'south' as an",
        ),
        ("drivers.1.options.0.resource", ["south"], "driver 'bo' names an unknown resource, a list"),
        *[
            (f"drivers.1.options.0.{key}", bad, f"driver 'bo', resource 'south': {key} must be")
            for key in ("cost", "travel")
            for bad in (MISSING, -0.1, "0.5", float("nan"), float("inf"), 10**400)
        ],
    ],
    ids=lambda value: "missing" if value is MISSING else str(value)[:30],
)
def test_a_malformed_file_is_refused_by_name(run, path, value, message):
    owner = document = copy.deepcopy(DOCUMENT)
    *parents, last = (int(step) if step.isdigit() else step for step in path.split("."))
    for step in parents:
        owner = owner[step]
    if value is MISSING:
        del owner[last]
    else:
        owner[last] = value
    with pytest.raises(CommandError, match=message):
        run(json.dumps(document).encode())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not valid JSON"),
        (TEXT[:50].encode(), "not valid JSON.*line 1"),
        (b'{"\xff"}', "not valid JSON"),
        (b"[]", "expected an object"),
        (b"[" * 200_000, "nested too deeply"),
        (gzip.compress(TEXT.encode())[:-20], "gzip data is damaged"),
    ],
    ids=["empty", "cut", "encoding", "list", "deep", "cut gzip"],
)
def test_a_file_that_is_not_a_problem_is_refused(run, content, message):
    with pytest.raises(CommandError, match=message):
        run(content)


def test_the_size_limit_applies_after_unpacking(run, monkeypatch):
    monkeypatch.setattr(problem_file, "MAX_BYTES", 2**20)
    with pytest.raises(CommandError, match="more than 1 MiB"):
        run(gzip.compress(b" " * 2**21))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(CommandError, match=r"absent\.json: cannot be read"):
        call_command("solve", str(tmp_path / "absent.json"))


@pytest.mark.parametrize("limit", ["-1", "nan", "inf", "soon"])
def test_a_senseless_time_limit_is_refused(run, limit):
    with pytest.raises(CommandError, match="expected seconds"):
        run(TEXT.encode(), f"--time-limit={limit}")


@pytest.mark.parametrize(
    ("name", "excess"),
    [
        ("paper", 0),
        ("district-quiet", 0),
        ("district-rush", 0.005),
        ("district-tight", 0.005),
        ("city-rush", 0),
    ],
)
def test_reference_problems_pass_the_independent_checker(reference_dir, tmp_path, name, excess):
    path = reference_dir / "problems" / f"{name}.json.gz"
    best = json.loads((path.parent / "best.json").read_text())[name]["best"]
    named = problem_file.read_problem(path)
    plan = solve(named.problem, work=700)
    (tmp_path / "plan.json").write_text(json.dumps({"assignments": named.assignments(plan)}))
    checker = [sys.executable, reference_dir / "tools" / "check_plan.py", path, tmp_path / "plan.json"]
    assert float(subprocess.check_output(checker).split()[-1]) == pytest.approx(plan.objective, abs=1e-4)
    assert plan.bound <= best + 1e-4
    assert plan.objective <= best * (1 + excess) + 1e-4
