"""A car on its way along a route. No Django."""

from collections import deque
from collections.abc import Iterable
from itertools import pairwise, starmap

from stations.geo import Point, distance_m

SLOWEST_MPS = 6.0


class Car:
    def __init__(self, position: Point) -> None:
        self.position = position
        self.target = position
        self.speed_mps = SLOWEST_MPS
        self._ahead: deque[Point] = deque()

    @property
    def arrived(self) -> bool:
        return not self._ahead

    @property
    def seconds_left(self) -> float:
        return sum(starmap(distance_m, pairwise((self.position, *self._ahead)))) / self.speed_mps

    def head_for(self, target: Point, route: Iterable[Point], speed_mps: float) -> None:
        self.target = target
        self._ahead = deque(route)
        self.speed_mps = max(speed_mps, SLOWEST_MPS)

    def drive(self, seconds: float) -> None:
        metres = seconds * self.speed_mps
        while self._ahead and (step_m := distance_m(self.position, self._ahead[0])) <= metres:
            self.position = self._ahead.popleft()
            metres = metres - step_m
        if self._ahead:
            (lat, lon) = self.position
            (to_lat, to_lon) = self._ahead[0]
            share = metres / step_m
            self.position = Point(lat + share * (to_lat - lat), lon + share * (to_lon - lon))
