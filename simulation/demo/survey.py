"""Where in a region the simulation plays, and where it makes spaces scarce."""

import random
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from simulation.demo.habits import SHORT_WALK_M
from stations.geo import Point, gaps_m, to_xyz
from stations.models import OpeningPeriod, Region, Space
from stations.streets.store import streets_for

# Each station in play has a connection to the broker, and a whole country's would not fit in the demo's memory.
MAX_STATIONS = 300
CENTRE_M = 2000
PLACES = 1500
FAST_PLUG = {"type1": "ccs1", "type2": "ccs2", "gbt_ac": "gbt_dc"}


class Stop(NamedTuple):
    """A public station, with its spaces that are in service."""

    point: Point
    always_open: bool
    spaces: list[Space]

    @property
    def space_ids(self) -> list[int]:
        return [space.pk for space in self.spaces]


def stops_in_play(region: Region) -> list[Stop]:
    """Those nearest the region's densest place, from the middle of their map outward."""
    limited = set(OpeningPeriod.objects.filter(station__region=region).values_list("station", flat=True))
    spaces = Space.objects.filter(
        station__region=region, station__public=True, retired=False, in_service=True
    )
    by_station: dict[int, Stop] = {}
    for space in spaces.select_related("station").defer("imported", "station__imported"):
        stop = Stop(space.station.point, space.station_id not in limited, [])
        by_station.setdefault(space.station_id, stop).spaces.append(space)
    stops = list(by_station.values())
    if not stops:
        return []
    xyz = to_xyz([stop.point for stop in stops])
    centre = xyz[KDTree(xyz).query_ball_point(xyz, CENTRE_M, return_length=True).argmax()]
    chosen = np.argsort(gaps_m(xyz, centre[None]), kind="stable")[:MAX_STATIONS]
    middle = (xyz[chosen].min(axis=0) + xyz[chosen].max(axis=0)) / 2
    return [stops[k] for k in chosen[np.argsort(gaps_m(xyz[chosen], middle[None]), kind="stable")]]


def local_plugs(stops: list[Stop]) -> list[str]:
    """What a car sold here has: the commonest plug, and its counterpart for slow or fast charging."""
    counts = Counter(plug for stop in stops for space in stop.spaces for plug in space.connectors)
    commonest = max(counts, key=counts.__getitem__, default="type2")
    return next((list(pair) for pair in FAST_PLUG.items() if commonest in pair), [commonest])


def choose_hot_spots(
    stops: list[Stop], plugs: list[str], watched: Collection[int], wanted_spaces: float
) -> tuple[list[Point], list[int]]:
    """Stations with few spaces within a short walk, so that a few drivers fill them; and all those spaces."""
    if not stops:
        return [], []
    xyz = to_xyz([stop.point for stop in stops])
    around = [
        [pk for k in np.flatnonzero(gaps_m(xyz, here[None]) <= SHORT_WALK_M) for pk in stops[k].space_ids]
        for here in xyz
    ]
    suited = [
        k
        for k, stop in enumerate(stops)
        if stop.always_open
        and all(pk in watched for pk in around[k])
        and any(_suits(space, plugs) for space in stop.spaces)
    ]
    spots: list[Point] = []
    spaces: set[int] = set()
    for k in sorted(suited, key=lambda k: max(len(around[k]), 4)):
        if len(spaces) < wanted_spaces and spaces.isdisjoint(around[k]):
            spots.append(stops[k].point)
            spaces.update(around[k])
    return spots, sorted(spaces)


def _suits(space: Space, plugs: list[str]) -> bool:
    return not space.accessible and (not space.connectors or not set(plugs).isdisjoint(space.connectors))


def starting_places(region: Region, stops: list[Stop], rng: random.Random) -> list[Point]:
    """Points round the stations in play: on the streets, where there are any."""
    if not stops:
        return []
    if roads := streets_for(region):
        points = roads.network.random_points(20 * PLACES, np.random.default_rng(rng.getrandbits(32)))
        away_m, _ = KDTree(to_xyz([stop.point for stop in stops])).query(to_xyz(points))
        chosen = np.argsort(np.maximum(away_m, 1000), kind="stable")[:PLACES]
        return [Point(*point) for point in points[chosen].round(6).tolist()]
    return [_scattered(rng.choice(stops).point, rng) for _ in range(PLACES)]


def _scattered(point: Point, rng: random.Random) -> Point:
    lat, lon = (degrees + rng.uniform(-0.007, 0.007) for degrees in point)
    return Point(max(-90, min(90, lat)), (lon + 180) % 360 - 180)
