"""What the engine is asked, and what it answers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

NONE = -1
UNSERVED_COST = 1.0


@dataclass(frozen=True, eq=False)
class Problem:
    """One decision point. The last four arrays have an entry per option, in any order."""

    capacity: Ints
    """Per resource: its free and held spaces."""
    holds: Ints
    """Per driver: the resource held, which must be among their options, or -1 while waiting."""
    driver: Ints
    resource: Ints
    cost: Floats
    """J of equation (6)."""
    travel: Floats
    """t of constraint (13)."""

    def __post_init__(self) -> None:
        for name in ("capacity", "holds", "driver", "resource"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), np.int64))
        for name in ("cost", "travel"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), np.float64))


@dataclass(frozen=True, eq=False)
class Plan:
    """An allocation that satisfies (9)-(14), and how far from the best it can be."""

    assigned: Ints
    """Per driver: a resource, or -1."""
    objective: float
    bound: float
    """No valid plan has a lower objective."""
    optimal: bool
