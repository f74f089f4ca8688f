"""The rules of a hold's life that the live system and the simulator both follow."""

from typing import Protocol

# A car has finished charging once it has taken no power for this long.
FINISHED_AFTER_S = 300


class Timing(Protocol):
    """A region, or its `Rules`."""

    @property
    def tau_s(self) -> float: ...
    @property
    def grace_s(self) -> float: ...
    @property
    def max_hold_s(self) -> float: ...
    @property
    def move_pause_s(self) -> float: ...


def lapses_in_s(timing: Timing, drive_s: float, held_s: float) -> float:
    """A reservation lasts for the drive and a period of grace, but no longer in all than the longest hold."""
    return min(drive_s + timing.grace_s, timing.max_hold_s - held_s)


def pause_s(timing: Timing, *, holding: bool) -> float:
    """After an offer that was not taken: no move for a while, or no offer before the next decision."""
    return timing.move_pause_s if holding else timing.tau_s
