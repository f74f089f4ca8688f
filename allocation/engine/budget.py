"""One allowance for both ways of stopping: by the clock, and by counted work."""

import math
import time
from dataclasses import dataclass

SECONDS_PER_UNIT = 1e-3
PRIOR_UNITS = 20
MARGIN = 1.5
"""A step that cannot be interrupted starts only if it could take this much longer than expected."""


@dataclass
class Meter:
    started: float
    work: float = 0


@dataclass(frozen=True)
class Budget:
    """Every step is priced in units of work, each about a millisecond on an idle core.

    Time left is converted to units at the pace measured so far, so a busy machine plans fewer steps.
    Without a deadline the clock has no influence, and a run repeats exactly.
    """

    meter: Meter
    deadline: float
    ceiling: float

    @classmethod
    def start(cls, time_limit: float | None, work: float | None) -> "Budget":
        meter = Meter(time.monotonic())
        deadline = math.inf if time_limit is None else meter.started + time_limit
        return cls(meter, deadline, math.inf if work is None else work)

    @property
    def left(self) -> float:
        now = time.monotonic()
        elapsed = now - self.meter.started + PRIOR_UNITS * SECONDS_PER_UNIT
        pace = elapsed / (self.meter.work + PRIOR_UNITS)
        return max(0, min(self.work_left, (self.deadline - now) / pace))

    @property
    def work_left(self) -> float:
        return self.ceiling - self.meter.work

    def affords(self, units: float) -> bool:
        return self.left >= units * MARGIN

    def charge(self, units: float) -> None:
        self.meter.work += units

    def keeping(self, units: float) -> "Budget":
        """A budget that leaves enough for a later step of this size, unless that is most of what is left."""
        kept = units * MARGIN
        return self.share(1 - kept / max(self.left, 2 * kept))

    def share(self, fraction: float) -> "Budget":
        """A budget for that fraction of what is left. What it spends is spent here too."""
        if fraction >= 1:
            return self
        now = time.monotonic()
        deadline = now + (self.deadline - now) * fraction
        return Budget(self.meter, deadline, self.meter.work + self.work_left * fraction)
