"""A region's streets in the database."""

from stations.models import Region
from stations.streets.roads import Roads, StraightRoads


def roads_for(region: Region) -> Roads:
    return StraightRoads(region.speed_mps, region.detour_factor)
