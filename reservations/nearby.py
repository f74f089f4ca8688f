"""The spaces worth looking at for a few drivers, so that answering them does not mean reading a whole city."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from django.db.models import ExpressionWrapper, Q, QuerySet
from django.db.models.fields import BooleanField

from core.database.compiled import compiled
from reservations.availability import is_free, usable
from reservations.options import Driver, Rules
from stations.equipment import AC_LEAD_KW, USUAL_DC_KW
from stations.geo import gaps_m, to_xyz
from stations.models import Space

# For each driver, this many of the nearest stations of each sort: any, with a free space, and with a free rapid.
NEAREST = 30


class SpaceMap:
    """Where a region's usable spaces are, and which are free."""

    def __init__(self, region_id: int, now: datetime) -> None:
        rows = np.array(_spaces(region_id, now), dtype=float).reshape(-1, 6)
        self.ids = rows[:, 0].astype(np.intp)
        self.station = rows[:, 1].astype(np.intp)
        self.points = rows[:, 2:4]
        self.free = rows[:, 4] == 1
        self._rapid = rows[:, 5] == 1
        self._xyz = to_xyz(self.points)

    def near(self, drivers: Sequence[Driver], rules: Rules, *, every_free: bool = False) -> np.ndarray:
        """A flag for each space. Stations are taken whole, and always within the driver's distance limit."""
        stations = [driver.station for driver in drivers if driver.station is not None]
        for driver in drivers:
            away_m = gaps_m(self._xyz, to_xyz([driver.anchor]))
            within = np.flatnonzero(away_m <= driver.distance_limit_m(rules))
            within = within[np.argsort(away_m[within])]
            free = within[self.free[within]]
            for rows in (within, free, free[self._rapid[free]]):
                nearest_first = list(dict.fromkeys(self.station[rows].tolist()))
                stations += nearest_first if every_free and rows is free else nearest_first[:NEAREST]
        return np.isin(self.station, stations)


@compiled
def _spaces(region_id: int, now: datetime) -> QuerySet[Space, Any]:
    direct = list(USUAL_DC_KW)
    rapid = Q(max_kw__gt=AC_LEAD_KW) | Q(level=3) | Q(current="dc") | Q(connectors__overlap=direct)
    spaces = Space.objects.filter(usable(now), station__region=region_id).order_by()
    flagged = spaces.annotate(
        free=ExpressionWrapper(is_free(now), BooleanField()),
        rapid=ExpressionWrapper(rapid, BooleanField()),
    )
    return flagged.values_list("pk", "station_id", "station__lat", "station__lon", "free", "rapid")
