"""What a region's history says about its demand, for the planner and the simulator."""

from collections import Counter
from datetime import date, datetime
from functools import cached_property

from django.db.models import Count

from frontend.dashboard.demand import Square, unmet_squares
from frontend.dashboard.figures import IN_PERIOD, figures_for
from frontend.dashboard.periods import DAY
from frontend.dashboard.rollup import run
from frontend.dashboard.sources import NEEDS_RAPID, REQUESTS
from simulation.experiment.scenario import MAX_LIST
from simulation.planning.sites import Need
from stations.geo import Point
from stations.models import Region, Space

# With fewer stays than this, their length and number are assumed.
ENOUGH_STAYS = 100
USUAL_STAY_S = 7200
USUAL_DRIVERS_PER_SPACE = 4
STAY_LIMITS_S = (300, 86_400)
# The solver's work grows with these, and the rest have few requests each.
PLANNED_SQUARES = 100


class History:
    def __init__(self, region: Region, first: date, last: date, now: datetime) -> None:
        self.region = region
        self.period, _, self.total = figures_for(region, first, last, now)
        self.days = max((self.period.end - self.period.start) / DAY, 1)
        self.enough = self.total.parked >= ENOUGH_STAYS

    @cached_property
    def squares(self) -> list[Square]:
        """The neediest first."""
        return sorted(unmet_squares(self.region, self.period), key=lambda square: -square.lacking)

    @cached_property
    def stations(self) -> list[tuple[str, float, float, int]]:
        """The name, position and spaces of each public one."""
        spaces = Space.objects.filter(station__region=self.region, station__public=True, retired=False)
        rows = spaces.values_list("station", "station__name", "station__lat", "station__lon")
        return [row[1:] for row in rows.annotate(Count("pk")).order_by("station__name")]

    @property
    def stay_s(self) -> float:
        if not self.enough:
            return USUAL_STAY_S
        return min(max(self.total.parked_s / self.total.parked, STAY_LIMITS_S[0]), STAY_LIMITS_S[1])

    @property
    def cars(self) -> float:
        """All that parked. Those that came without asking are known only by the time for which they stood."""
        return self.total.parked + max(self.total.occupied_s - self.total.parked_s, 0) / self.stay_s

    @property
    def drivers_a_day(self) -> int:
        if not self.enough:
            return max(USUAL_DRIVERS_PER_SPACE * sum(station[3] for station in self.stations), 1)
        return max(round((self.cars + self.total.unmet) / self.days), 1)

    def needs(self) -> list[Need]:
        return [
            Need(square.point, count / self.days, rapid)
            for square in self.squares[:PLANNED_SQUARES]
            for rapid, count in ((False, square.lacking - square.rapid), (True, square.rapid))
            if count
        ]

    def places(self) -> list[dict[str, float]]:
        """A scenario's `demand.places`: where drivers wanted to be, whether or not they found a space."""
        weights: dict[Point, float] = {}
        rapid = Counter[Point]()
        for lat, lon, count, hurried in self._served():
            weights[Point(lat, lon)] = count
            rapid[Point(lat, lon)] = hurried
        # The cars with no request of their own are shared among the stations, by their size.
        others = self.cars - sum(weights.values())
        spaces = sum(station[3] for station in self.stations)
        for _, lat, lon, size in self.stations if others >= 1 else ():
            weights[Point(lat, lon)] = weights.get(Point(lat, lon), 0) + others * size / spaces
        for square in self.squares:
            weights[square.point] = weights.get(square.point, 0) + square.causes.total()
            rapid[square.point] += square.rapid
        heaviest = sorted(weights.items(), key=lambda place: -place[1])[:MAX_LIST]
        return [
            {"lat": point.lat, "lon": point.lon, "weight": weight, "hurried_share": rapid[point] / weight}
            for point, weight in heaviest
        ]

    def _served(self) -> list[tuple[float, float, int, int]]:
        """An ended request keeps only the square of its need."""
        rows = f"""(
            SELECT region_id, created_at AS at, lat, lon, {NEEDS_RAPID} AS rapid FROM {REQUESTS.table} r
            WHERE parked_at IS NOT NULL AND ended_at IS NOT NULL
        )"""
        sql = f"SELECT lat, lon, count(*), count(*) FILTER (WHERE rapid) FROM {rows} s WHERE {IN_PERIOD} GROUP BY 1, 2"
        return run(sql, {"region": self.region.pk, "start": self.period.start, "end": self.period.end})
