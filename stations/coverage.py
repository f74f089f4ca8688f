"""Which region serves a place."""

import math
from typing import Any

from django.db.models import ExpressionWrapper, FloatField, QuerySet
from django.db.models.functions import Cos, Radians, Sin

from core.database.compiled import compiled
from stations.geo import EARTH_RADIUS_M, Point, distance_m
from stations.groups.access import in_use
from stations.models import Region, Station

# Nearly everyone is found by the first, which reads few stations. The last is the largest service radius.
SEARCH_RADII_M = (2_000, 200_000)


def region_serving(point: Point) -> Region | None:
    """The region of the nearest station in use that has the point within its service radius."""
    lat = math.radians(point.lat)
    lon = math.radians(point.lon)
    for radius_m in SEARCH_RADII_M:
        degrees = math.degrees(radius_m / EARTH_RADIUS_M)
        stations = _nearest_in_band(
            point.lat - degrees, point.lat + degrees, math.sin(lat), math.cos(lat), lon
        )
        gaps = {station.region: distance_m(point, station.point) for station in stations}
        if serving := [
            region for region, gap in gaps.items() if gap <= min(radius_m, region.service_radius_m)
        ]:
            return min(serving, key=gaps.__getitem__)
    return None


@compiled
def _nearest_in_band(south: float, north: float, *place: Any) -> QuerySet[Station]:
    """Each region's nearest station to a place: the sine and cosine of its latitude, and its longitude."""
    sine, cosine, lon = (ExpressionWrapper(value, FloatField()) for value in place)
    closeness = Sin(Radians("lat")) * sine + Cos(Radians("lat")) * cosine * Cos(Radians("lon") - lon)
    band = Station.objects.filter(in_use(), lat__gte=south, lat__lte=north)
    nearest = band.order_by("region_id", closeness.desc()).distinct("region_id")
    return (
        Station.objects.filter(pk__in=nearest.values("pk"))
        .select_related("region")
        .only("lat", "lon", "region")
        .order_by("region_id")
    )


def region_by_id(pk: int) -> Region:
    for region in _regions(pk):
        return region
    raise Region.DoesNotExist(f"There is no region {pk}.")


@compiled
def _regions(pk: int) -> QuerySet[Region]:
    return Region.objects.filter(pk=pk).order_by()
