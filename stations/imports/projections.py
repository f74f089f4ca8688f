"""Coordinates in another reference system than WGS 84. The system is the file's or the user's word, never a guess."""

import math
import re
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from stations.geo import Point
from stations.imports.records import BadRow, ListError

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

WGS84 = re.compile(r"(EPSG:)?4326|.*CRS:?84|WGS ?84|", re.IGNORECASE)
# A PROJ string could name files to open, so only codes and well-known text are taken.
CODE_OR_WKT = re.compile(r"(EPSG|ESRI):\d{1,7}|(PROJ|GEOG|GEOD|COMPD_|COMPOUND)(CS|CRS) ?\[.*", re.DOTALL)


class Projection(NamedTuple):
    name: str
    in_degrees: bool
    transformer: "Transformer"

    def to_wgs84(self, point: Point) -> Point:
        """`point` has the northing as its latitude. Columns in degrees often stand beside a projected geometry."""
        if not self.in_degrees and abs(point.lat) <= 180 and abs(point.lon) <= 180:
            return point
        lon, lat = self.transformer.transform(point.lon, point.lat)
        if not (math.isfinite(lat) and math.isfinite(lon)):
            raise BadRow(f"The coordinates {point.lon:.10g}, {point.lat:.10g} are outside {self.name}.")
        return Point(round(lat, 7), round(lon, 7))


@lru_cache(200)
def projection(crs: str) -> Projection | None:
    """None for WGS 84 itself. Raises ListError."""
    if WGS84.fullmatch(crs.strip()):
        return None
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    system = _system(crs)
    try:
        return Projection(
            system.name, system.is_geographic, Transformer.from_crs(system, 4326, always_xy=True)
        )
    except ProjError:
        raise _unknown(crs) from None


@lru_cache(200)
def north_comes_first(crs: str) -> bool:
    return _system(crs).axis_info[0].direction == "north"


def covers(crs: str, point: Point) -> bool:
    """Whether the system is meant for use at this place."""
    area = _system(crs).area_of_use
    return bool(area and area.west <= point.lon <= area.east and area.south <= point.lat <= area.north)


def _system(crs: str) -> "CRS":
    from pyproj import CRS, network
    from pyproj.exceptions import ProjError

    network.set_network_enabled(False)
    stated = crs.strip()
    stated = f"EPSG:{stated}" if stated.isdigit() else stated if "[" in stated else stated.upper()
    try:
        if CODE_OR_WKT.fullmatch(stated) and not re.search("PROJ4|FILE", stated.upper()):
            system = CRS.from_user_input(stated)
            if system.is_geographic or system.is_projected:
                return system
    except (ProjError, ValueError):
        pass
    raise _unknown(crs)


def _unknown(crs: str) -> ListError:
    shown = "".join(filter(str.isprintable, crs[:60]))
    return ListError(f"“{shown}” is not a known coordinate system. State its code, such as EPSG:25832.")
