"""The metrics of the paper's section 3.1, for the dashboard and the simulator alike. No Django."""

from dataclasses import dataclass


@dataclass
class Tally:
    """Sums over a period. Time is that within the period; drivers are those who asked within it."""

    # The number of spaces times the length of the period.
    space_s: float = 0
    occupied_s: float = 0
    reserved_s: float = 0
    requests: int = 0
    # Reached their destination with no space.
    wandered: int = 0
    parked: int = 0
    # Over those who parked: J of the space as last accepted, and the time from asking to parking.
    cost: float = 0
    to_space_s: float = 0

    def metrics(self) -> dict[str, float | None]:
        """A mean over nothing is None."""
        return {
            "occupancy": ratio(self.occupied_s, self.space_s),
            "reserved": ratio(self.reserved_s, self.space_s),
            "cost": ratio(self.cost, self.parked),
            "wandering": ratio(self.wandered, self.requests),
            "time_to_space": ratio(self.to_space_s, self.parked),
        }


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
