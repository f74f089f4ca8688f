"""Plans for a region: the proposal for a budget, what a plan would change, and what its places are called."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from django.utils.translation import gettext as _

from frontend.wording import distance
from simulation.planning.history import History
from simulation.planning.sites import NewSpaces
from stations.geo import Point, to_xyz
from stations.streets.store import streets_for

# New spaces this near a station enlarge it.
SAME_SITE_M = 30
# A place farther than this from any street is left where it is, and has no street's name.
ON_STREET_M = 300


class Planner:
    """The solver is imported only when it is used, since the web server otherwise does without it."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.needs = history.needs()
        self.station_xyz = to_xyz([station[1:3] for station in history.stations])
        roads = streets_for(history.region)
        self.network = roads.network if roads else None

    def propose(self, budget: int) -> list[NewSpaces]:
        from simulation.planning.siting import candidates_for, propose

        stations = [Point(*station[1:3]) for station in self.history.stations]
        candidates = candidates_for(self.needs, stations, lambda centre: self.on_street(centre)[0])
        return propose(self.needs, candidates, budget, self.history.stay_s)

    def served(self, sites: Sequence[NewSpaces]) -> dict[Point, float]:
        """By square, how many of the period's unmet requests these spaces would have served."""
        if not sites:
            return {}
        from simulation.planning.siting import served_by

        totals = defaultdict[Point, float](float)
        for need, per_day in zip(self.needs, served_by(self.needs, sites, self.history.stay_s), strict=True):
            totals[need.point] += per_day * self.history.days
        return totals

    def on_street(self, point: Point) -> tuple[Point, str]:
        """The nearest point of the streets, with its street's name."""
        if network := self.network:
            segment, share, away_m = network.snapper.snap(to_xyz(point))
            if away_m[0] <= ON_STREET_M:
                name = network.names[network.name_index[network.link_of_point[segment[0]]]]
                return Point(*network.between(segment, share)[0].round(6).tolist()), name
        return point, ""

    def station_at(self, point: Point) -> str:
        name, away_m = self._nearest_station(point)
        return name if away_m <= SAME_SITE_M else ""

    def name_of(self, point: Point) -> str:
        point, street = self.on_street(point)
        station, away_m = self._nearest_station(point)
        if not station:
            return street or f"{point.lat:.4f}, {point.lon:.4f}"
        if away_m <= SAME_SITE_M:
            return station
        words = (
            _("%(street)s, %(distance)s from %(station)s") if street else _("%(distance)s from %(station)s")
        )
        return words % {
            "street": street,
            "distance": distance(round(away_m, -1), self.history.region),
            "station": station,
        }

    def _nearest_station(self, point: Point) -> tuple[str, float]:
        if not self.history.stations:
            return "", np.inf
        away_m = self._away_m(point)
        return self.history.stations[away_m.argmin()][0], float(away_m.min())

    def _away_m(self, point: Point) -> np.ndarray:
        return np.linalg.norm(self.station_xyz - to_xyz(point), axis=1)
