"""How each figure is named, explained and written."""

from collections.abc import Callable
from typing import Any, NamedTuple

from frontend.wording import duration
from reservations.metrics import TITLES


class Measure(NamedTuple):
    title: str
    about: str
    form: Callable[[Any], str] = "{:,}".format

    def written(self, value: Any) -> str:
        return "–" if value is None else self.form(value)


percent = "{:.1%}".format

PAPER = {
    "occupancy": Measure(TITLES["occupancy"], "Share of the time that a car was in a space", percent),
    "reserved": Measure(TITLES["reserved"], "Share of the time that a space was held for a driver", percent),
    "cost": Measure(
        TITLES["cost"], "Price and distance, from 0 to the driver's limits at 1", "{:.3f}".format
    ),
    "wandering": Measure(TITLES["wandering"], "Drivers who reached their destination with no space", percent),
    "time_to_space": Measure("Time to a space", "From asking to parking, on average", duration),
}
COUNTS = {
    "requests": Measure("Requests", "Made in the period"),
    "parked": Measure("Parked", "Requests that led to a stay"),
    "unmet": Measure("Unmet", "Ended with no space on offer"),
    "no_shows": Measure("No-shows", "Reservations that lapsed"),
    "moves": Measure("Moves", "To a better space"),
    "breaks": Measure("Broken reservations", "By an intruder, fault or closure"),
    "revenue": Measure("Revenue", "The total of statements", "{:,.2f}".format),
}
MEASURES = PAPER | COUNTS
