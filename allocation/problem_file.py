"""Read a decision point from JSON or gzipped JSON. Every refusal names the driver or resource at fault."""

import gzip
import json
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from allocation.engine import InvalidProblem, Plan, Problem
from allocation.engine.problem import NONE
from allocation.engine.validation import validate

MAX_BYTES = 256 * 2**20
MAX_CAPACITY = 10**9
MAX_AMOUNT = 1e15
MAX_QUOTED = 60
GZIP_MAGIC = b"\x1f\x8b"


class ProblemFileError(ValueError):
    pass


@dataclass(frozen=True)
class NamedProblem:
    problem: Problem
    drivers: list[str]
    resources: list[str]

    def assignments(self, plan: Plan) -> dict[str, str]:
        pairs = zip(self.drivers, plan.assigned.tolist(), strict=True)
        return {driver: self.resources[resource] for driver, resource in pairs if resource != NONE}


def read_problem(path: Path) -> NamedProblem:
    document = _parse(_read_bytes(path))
    resources = _records(document, "resources", "the file")
    drivers = _records(document, "drivers", "the file")
    resource_index = _index(resources, "resource")
    driver_index = _index(drivers, "driver")
    capacity = [_capacity(resource) for resource in resources]
    holds = [_held(driver, resource_index) for driver in drivers]
    options = [
        (number, *option)
        for number, driver in enumerate(drivers)
        for option in _options(driver, resource_index)
    ]
    problem = Problem(np.array(capacity), np.array(holds), *np.array(options).reshape(-1, 4).T.copy())
    named = NamedProblem(problem, list(driver_index), list(resource_index))
    try:
        validate(problem)
    except InvalidProblem as fault:
        driver = "" if fault.driver == NONE else named.drivers[fault.driver]
        resource = "" if fault.resource == NONE else named.resources[fault.resource]
        raise ProblemFileError(
            fault.template.format(driver=_quote(driver), resource=_quote(resource))
        ) from None
    return named


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP_MAGIC) else file
            content = stream.read(MAX_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ProblemFileError(f"the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise ProblemFileError(f"cannot be read: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise ProblemFileError(f"more than {MAX_BYTES // 2**20} MiB of JSON")
    return content


def _parse(content: bytes) -> dict[str, Any]:
    try:
        document = json.loads(content)
    except RecursionError:
        raise ProblemFileError("the JSON is nested too deeply") from None
    except ValueError as error:
        raise ProblemFileError(f"not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise ProblemFileError('expected an object with "resources" and "drivers"')
    return document


def _records(owner: dict[str, Any], key: str, name: str) -> list[dict[str, Any]]:
    records = owner.get(key)
    if not isinstance(records, list):
        raise ProblemFileError(f'{name} needs a list of "{key}"')
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise ProblemFileError(f'entry {number} in the "{key}" of {name} is not an object')
    return records


def _index(records: list[dict[str, Any]], kind: str) -> dict[str, int]:
    index: dict[str, int] = {}
    for record in records:
        name = record.get("id")
        if not isinstance(name, str):
            raise ProblemFileError(
                f'{kind} number {len(index) + 1} needs text as its "id", not {_quote(name)}'
            )
        if name in index:
            raise ProblemFileError(f"{kind} {_quote(name)} is listed twice")
        index[name] = len(index)
    return index


def _capacity(resource: dict[str, Any]) -> int:
    capacity = resource.get("capacity")
    if not _is_number(capacity) or not 0 <= resource["capacity"] <= MAX_CAPACITY or resource["capacity"] % 1:
        raise ProblemFileError(
            f"resource {_quote(resource['id'])}: capacity must be a whole number "
            f"from 0 to {MAX_CAPACITY:,}, not {_quote(capacity)}"
        )
    return int(resource["capacity"])


def _held(driver: dict[str, Any], resources: dict[str, int]) -> int:
    if "holds" not in driver:
        # Reading a misspelt key as "waiting" would give the driver's space away.
        raise ProblemFileError(f'driver {_quote(driver["id"])} needs "holds": a resource, or null')
    return NONE if driver["holds"] is None else _resource(driver, driver["holds"], resources)


def _options(driver: dict[str, Any], resources: dict[str, int]) -> list[tuple[int, float, float]]:
    return [
        (
            _resource(driver, option.get("resource"), resources),
            _amount(driver, option, "cost"),
            _amount(driver, option, "travel"),
        )
        for option in _records(driver, "options", f"driver {_quote(driver['id'])}")
    ]


def _resource(driver: dict[str, Any], name: Any, resources: dict[str, int]) -> int:
    if not isinstance(name, str) or name not in resources:
        raise ProblemFileError(f"driver {_quote(driver['id'])} names an unknown resource, {_quote(name)}")
    return resources[name]


def _amount(driver: dict[str, Any], option: dict[str, Any], key: str) -> float:
    amount = option.get(key)
    if not _is_number(amount) or not 0 <= option[key] <= MAX_AMOUNT:
        raise ProblemFileError(
            f"driver {_quote(driver['id'])}, resource {_quote(option['resource'])}: "
            f"{key} must be a number from 0 to {MAX_AMOUNT:g}, not {_quote(amount)}"
        )
    return float(option[key])


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _quote(value: Any) -> str:
    """A value from the file, short and safe for a terminal."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    text = repr(value) if isinstance(value, str) else json.dumps(value)
    return text if len(text) <= MAX_QUOTED else f"{text[:MAX_QUOTED]}..."
