"""What a decision or an immediate allocation would do. No Django."""

from dataclasses import dataclass, field

import numpy as np

from allocation.engine import Plan
from reservations.options import Assessment
from reservations.options.lines import Place
from reservations.options.pricing import Indices


@dataclass(frozen=True)
class Outcome:
    """`given` and `asked` are rows of `options`.

    A given resource is offered to a waiting driver, or replaces the reservation of one who agreed in
    advance. An asked one is a move that needs consent: its target is free now, and the old space is kept.
    """

    options: Assessment
    given: Indices
    asked: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    plan: Plan | None = None
    solve_s: float = 0.0
    entrants: Indices | None = None
    """The waiting drivers among whom (13) holds. None for an immediate allocation."""
    places: dict[int, Place] = field(default_factory=dict)
    """By driver, for all who are left waiting with a place in line."""
    passed_over: dict[int, dict[int, str]] = field(default_factory=dict)
    """For each driver served from a line: anyone who was ahead of them, and why that one did not go first."""
