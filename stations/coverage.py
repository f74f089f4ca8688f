"""Which region serves a place."""

import math

from django.db.models import F
from django.db.models.functions import Cos, Radians, Sin

from stations.geo import EARTH_RADIUS_M, Point, distance_m
from stations.models import Region, Station

# Nearly everyone is found by the first, which reads few stations. The last is the largest service radius.
SEARCH_RADII_M = (2_000, 200_000)


def region_serving(point: Point) -> Region | None:
    """The region of the nearest public station that has the point within its service radius."""
    lat, lon = math.radians(point.lat), math.radians(point.lon)
    closeness = Sin(Radians("lat")) * math.sin(lat) + Cos(Radians("lat")) * math.cos(lat) * Cos(
        Radians(F("lon")) - lon
    )
    for radius_m in SEARCH_RADII_M:
        degrees = math.degrees(radius_m / EARTH_RADIUS_M)
        band = Station.objects.filter(public=True, lat__range=(point.lat - degrees, point.lat + degrees))
        nearest = band.order_by("region_id", closeness.desc()).distinct("region_id")
        rows = nearest.values_list("lat", "lon", "region_id", "region__service_radius_m")
        gaps = [(distance_m(point, Point(y, x)), region, reach_m) for y, x, region, reach_m in rows]
        if serving := [(gap, region) for gap, region, reach_m in gaps if gap <= min(radius_m, reach_m)]:
            return Region.objects.get(pk=min(serving)[1])
    return None
