"""Where requests went unmet, and why."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from stations.geo import Point, to_xyz
from stations.models import Region


class Cause(NamedTuple):
    title: str
    remedy: str
    waiting_codes: tuple[str, ...] = ()


CAUSES = {
    "full": Cause("All spaces taken", "More spaces", ("no_free_space", "in_line", "station_limit")),
    "far": Cause(
        "Free spaces too far",
        "A station nearer by",
        ("too_far", "out_of_range", "distance_limit", "travel_limit"),
    ),
    "fit": Cause(
        "No free space fits",
        "Other plugs, more power, or larger or accessible spaces",
        ("no_fitting_space", "power_limit"),
    ),
    "price": Cause("Too expensive", "A lower tariff", ("price_limit",)),
    "closed": Cause("Not open", "Longer opening hours", ("closed",)),
    "other": Cause("Declined, or several limits", "More choice"),
}
CAUSE_OF = {code: name for name, cause in CAUSES.items() for code in cause.waiting_codes}


class Square(NamedTuple):
    point: Point
    causes: Counter[str]

    @property
    def main_cause(self) -> str:
        return max(CAUSES, key=lambda name: self.causes[name])


def squares_of(unmet: dict[Point, Counter[str]]) -> list[Square]:
    """Those with the most requests first."""
    squares = [Square(point, Counter()) for point in unmet]
    for square in squares:
        for code, requests in unmet[square.point].items():
            square.causes[CAUSE_OF.get(code, "other")] += requests
    return sorted(squares, key=lambda square: (-square.causes.total(), square.point))


def nearest_stations(region: Region, squares: list[Square]) -> list[tuple[str, float]]:
    """For each square, the name of the nearest public station and its distance in metres."""
    stations: list[Any] = (
        list(region.stations.filter(public=True).values_list("name", "lat", "lon")) if squares else []
    )
    if not stations:
        return [("", 0.0)] * len(squares)
    places = to_xyz([station[1:] for station in stations])
    gaps = [np.linalg.norm(places - to_xyz(square.point), axis=1) for square in squares]
    return [(stations[metres.argmin()][0], float(metres.min())) for metres in gaps]
