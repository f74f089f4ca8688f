"""Refuse arrays that do not describe a decision point."""

import numpy as np

from allocation.engine.problem import NONE, Flags, Problem


class InvalidProblem(ValueError):
    """A fault, with the driver and resource concerned, so that a caller can use its own names for them."""

    def __init__(self, template: str, driver: int = NONE, resource: int = NONE) -> None:
        super().__init__(template.format(driver=driver, resource=resource))
        self.template = template
        self.driver = driver
        self.resource = resource


def validate(problem: Problem) -> None:
    _check_shapes(problem)
    _check_options(problem)
    _check_holds(problem)


def _check_shapes(problem: Problem) -> None:
    shape = (problem.driver.size,)
    if any(each.shape != shape for each in (problem.driver, problem.resource, problem.cost, problem.travel)):
        raise InvalidProblem("driver, resource, cost and travel must be flat arrays of one length")
    if problem.capacity.ndim != 1 or problem.holds.ndim != 1:
        raise InvalidProblem("capacity and holds must be flat arrays")


def _check_options(problem: Problem) -> None:
    driver = problem.driver
    resource = problem.resource
    resources = len(problem.capacity)

    def require(sound: Flags, fault: str) -> None:
        if not sound.all():
            option = sound.argmin()
            raise InvalidProblem(
                f"driver {{driver}}, resource {{resource}}: {fault}", *_ends(problem, option)
            )

    known = (driver >= 0) & (driver < len(problem.holds)) & (resource >= 0) & (resource < resources)
    require(known, "there is no such driver or resource")
    require((problem.cost >= 0) & (problem.cost < np.inf), "cost must be finite and not negative")
    require((problem.travel >= 0) & (problem.travel < np.inf), "travel must be finite and not negative")
    pairs = np.sort(driver * resources + resource)
    repeated = pairs[1:][pairs[1:] == pairs[:-1]]
    if len(repeated):
        raise InvalidProblem(
            "driver {driver} has resource {resource} as an option twice", *divmod(int(repeated[0]), resources)
        )


def _ends(problem: Problem, option: np.intp) -> tuple[int, int]:
    return int(problem.driver[option]), int(problem.resource[option])


def _check_holds(problem: Problem) -> None:
    held = problem.resource == problem.holds[problem.driver]
    stranded = problem.holds != NONE
    stranded[problem.driver[held]] = False
    if stranded.any():
        driver = int(stranded.argmax())
        raise InvalidProblem(
            "driver {driver} holds resource {resource}, which is not among their options",
            driver,
            int(problem.holds[driver]),
        )
    short = problem.capacity < np.bincount(problem.resource[held], minlength=len(problem.capacity))
    if short.any():
        raise InvalidProblem(
            "resource {resource} has a capacity below the number of drivers who hold it",
            resource=int(short.argmax()),
        )
