"""Driving times and routes along a street network. No Django."""

from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stations.geo import Floats, Point, gaps_m, to_xyz
from stations.streets.labels import Index, arcs_of, build_index
from stations.streets.lookup import Ends, Lookup, weight_between
from stations.streets.network import Network
from stations.streets.ragged import offsets, run_starts
from stations.streets.roads import Indices, Route
from stations.streets.weights import pack, unpack

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A car this near a junction is in it, and may leave by any street; a car this near its target is there.
JUNCTION_M = 3.0
ARRIVED_M = 10.0
ROUNDING_M = 0.25

# Off the network: a car park or driveway for the first 100 m, then roads that we do not know.
YARD_M = 100.0
YARD_MPS = 4.0
UNKNOWN_ROAD_MPS = 12.0
UNKNOWN_ROAD_DETOUR = 1.3

BATCH = 32_768
# Up to this many pairs are quicker one by one.
FEW_PAIRS = 6


def off_network(straight_m: Floats) -> tuple[Floats, Floats]:
    yard_m = np.minimum(straight_m, YARD_M)
    road_m = (straight_m - yard_m) * UNKNOWN_ROAD_DETOUR
    return yard_m / YARD_MPS + road_m / UNKNOWN_ROAD_MPS, yard_m + road_m


class Placed(NamedTuple):
    """Positions, and where each joins the streets."""

    xyz: Floats
    segment: Indices
    share: Floats
    link: Indices
    along_m: Floats
    away_m: Floats
    away_s: Floats
    away_driven_m: Floats


class Trips(NamedTuple):
    start: Placed
    end: Placed
    leaving: Ends
    reaching: Ends


class StreetRoads:
    """A car joins the nearest street, takes the quickest way, and leaves where its target is nearest."""

    def __init__(self, network: Network, index: Index | None = None) -> None:
        self.network = network
        self.index = index or build_index(network)

    def drive(
        self, origins: Floats, targets: Floats, origin_index: Indices, target_index: Indices
    ) -> tuple[Floats, Floats]:
        if not len(origin_index):
            return np.empty(0), np.empty(0)
        start, origin_index = self._place_used(origins, origin_index)
        end, target_index = self._place_used(targets, target_index)
        drive = self._drive_few if len(origin_index) <= FEW_PAIRS else self._drive_many
        return drive(self._trips(start, end), origin_index, target_index)

    def _trips(self, start: Placed, end: Placed) -> Trips:
        return Trips(start, end, self._ends(start, leaving=True), self._ends(end, leaving=False))

    def _drive_few(self, trips: Trips, origin: Indices, target: Indices) -> tuple[Floats, Floats]:
        start, end, leaving, reaching = trips
        pairs = zip(origin.tolist(), target.tolist(), strict=True)
        weights = np.array([weight_between(self.index, leaving, i, reaching, j) for i, j in pairs])
        np.minimum(weights, self._within_link(start, end, origin, target), out=weights)
        return _door_to_door(start, end, origin, target, weights, gaps_m(start.xyz[origin], end.xyz[target]))

    def _drive_many(
        self, trips: Trips, origin_index: Indices, target_index: Indices
    ) -> tuple[Floats, Floats]:
        start, end, leaving, reaching = trips
        seconds = np.empty(len(origin_index))
        metres = np.empty(len(origin_index))
        # Each position on the side that is looped over costs more than one on the other side.
        if 4 * len(start.link) >= len(end.link):
            lookup = Lookup(self.index, leaving, reaching, True)
            many = origin_index
            few = target_index
        else:
            lookup = Lookup(self.index, reaching, leaving, False)
            many = target_index
            few = origin_index
        order = np.argsort(few, kind="stable")
        for first in range(0, len(order), BATCH):
            pairs = order[first : first + BATCH]
            origin = origin_index[pairs].astype(np.intp)
            target = target_index[pairs].astype(np.intp)
            straight_m = gaps_m(start.xyz.take(origin, axis=0), end.xyz.take(target, axis=0))
            ones = few[pairs]
            others = many[pairs].astype(np.intp)
            weights = np.empty(len(pairs))
            for a, b in pairwise([*run_starts(ones).tolist(), len(pairs)]):
                weights[a:b] = lookup.weights(ones[a], others[a:b])
            np.minimum(weights, self._within_link(start, end, origin, target), out=weights)
            seconds[pairs], metres[pairs] = _door_to_door(start, end, origin, target, weights, straight_m)
        return seconds, metres

    def route(self, origin: Point, target: Point) -> Route:
        only = np.zeros(1, dtype=np.intp)
        both = self._place(np.array([origin, target]))
        start, end = (Placed._make(column[k : k + 1] for column in both) for k in (0, 1))
        trip = self._trips(start, end)
        seconds, metres = self._drive_few(trip, only, only)
        straight_m = gaps_m(start.xyz, end.xyz)
        direct = _no_street_between(start, end, only, only, straight_m) & (
            off_network(straight_m)[0] <= seconds
        )
        inner = np.zeros((0, 2)) if direct[0] else self._streets_between(trip, seconds[0])
        xyz = to_xyz(np.vstack((origin, inner, target)))
        distinct = (gaps_m(xyz[1:-1], xyz[:-2]) > 0.05) & (gaps_m(xyz[1:-1], xyz[-1:]) > 0.05)
        points = [Point(*row) for row in (origin, *inner[distinct].tolist(), target)]
        return Route(points, float(seconds[0]), float(metres[0]))

    def _place_used(self, points: Floats, index: Indices) -> tuple[Placed, Indices]:
        """Place only the points that are asked about, and number them in a type that sorts quickly."""
        used = np.zeros(len(points), dtype=bool)
        used[index] = True
        numbers = (np.cumsum(used) - 1).astype(np.min_scalar_type(len(points)))
        return self._place(np.asarray(points)[used]), numbers[index]

    def _place(self, points: Floats) -> Placed:
        network = self.network
        xyz = to_xyz(points)
        segment, share, away_m = network.snapper.snap(xyz)
        link = network.link_of_point[segment]
        chainage = network.chainage_m
        along_m = chainage[segment] - chainage[network.starts[link]]
        along_m += share * (chainage[segment + 1] - chainage[segment])
        return Placed(xyz, segment, share, link, along_m, away_m, *off_network(away_m))

    def _along(self, link: Indices, forward_m: Floats, may_reverse_m: float) -> Floats:
        """The weight of driving this far along a link, or back along it where negative."""
        network = self.network
        metres = np.abs(forward_m)
        weights = pack(network.seconds[link] * metres / np.maximum(network.metres[link], 0.01), metres)
        return np.where(network.one_way[link] & (forward_m < -may_reverse_m), np.inf, weights)

    def _ends(self, placed: Placed, leaving: bool) -> Ends:
        network = self.network
        link = placed.link
        to_ends_m = np.column_stack((-placed.along_m, network.metres[link] - placed.along_m))
        weights = self._along(link[:, None], to_ends_m if leaving else -to_ends_m, JUNCTION_M)
        return Ends(np.column_stack((network.tails[link], network.heads[link])), weights)

    def _within_link(self, start: Placed, end: Placed, origin: Indices, target: Indices) -> Floats:
        weights = np.full(len(origin), np.inf)
        same = np.flatnonzero(start.link[origin] == end.link[target])
        if len(same):
            origin = origin[same]
            target = target[same]
            forward_m = end.along_m[target] - start.along_m[origin]
            weights[same] = self._along(start.link[origin], forward_m, ARRIVED_M)
        return weights

    @cached_property
    def _graph(self) -> tuple["csr_array", Indices]:
        from scipy.sparse import csr_array

        (tails, heads, weights), links = arcs_of(self.network)
        count = self.network.junction_count
        rows = offsets(np.bincount(tails, minlength=count)).astype(np.int32)
        return csr_array((weights, heads, rows), shape=(count, count)), links

    def _streets_between(self, trip: Trips, seconds: float) -> Floats:
        """The shape of the quickest way, which is known to take no longer than `seconds`."""
        from scipy.sparse.csgraph import dijkstra

        network = self.network
        only = np.zeros(1, dtype=np.intp)
        (start, end, leaving, reaching) = trip
        limit = float(pack(np.array(seconds + 1), np.array(0)))
        weights, before = dijkstra(
            self._graph[0], indices=leaving.junctions[0], limit=limit, return_predecessors=True
        )
        totals = leaving.weights.T + weights[:, reaching.junctions[0]] + reaching.weights
        entry = network.between(start.segment, start.share)
        exit_ = network.between(end.segment, end.share)
        if self._within_link(start, end, only, only)[0] <= totals.min():
            low, high = sorted((start.segment[0], end.segment[0]))
            step = 1 if low == start.segment[0] else -1
            return np.vstack((entry, network.points[low + 1 : high + 1][::step], exit_))
        out, into = divmod(int(totals.argmin()), 2)
        middle = self._walk_back(before[out], reaching.junctions[0, into])
        return np.vstack((entry, self._to_end(start, out), *middle, self._to_end(end, into)[::-1], exit_))

    def _to_end(self, placed: Placed, to_head: int) -> Floats:
        network = self.network
        link = placed.link[0]
        cut = placed.segment[0] + 1
        if to_head:
            return network.points[cut : network.starts[link + 1]]
        return network.points[network.starts[link] : cut][::-1]

    def _walk_back(self, before: Indices, junction: int) -> list[Floats]:
        (graph, links) = self._graph
        shapes = []
        while (previous := before[junction]) >= 0:
            first, last = graph.indptr[previous : previous + 2]
            link = links[first + graph.indices[first:last].tolist().index(junction)]
            shapes.append(self.network.shape(link)[:: 1 if self.network.tails[link] == previous else -1])
            junction = previous
        return shapes[::-1]


def _no_street_between(
    start: Placed, end: Placed, origin: Indices, target: Indices, straight_m: Floats
) -> NDArray[np.bool_]:
    """No street is nearer to a position than `away_m`, so where two such circles touch the way is open."""
    return straight_m <= np.maximum(start.away_m[origin] + end.away_m[target] + ROUNDING_M, ARRIVED_M)


def _door_to_door(
    start: Placed, end: Placed, origin: Indices, target: Indices, weights: Floats, straight_m: Floats
) -> tuple[Floats, Floats]:
    """Add the ways onto and off the streets, or go straight there where that is open and quicker."""
    seconds, metres = unpack(weights)
    seconds += start.away_s[origin] + end.away_s[target]
    metres += start.away_driven_m[origin] + end.away_driven_m[target]
    open_ = np.flatnonzero(_no_street_between(start, end, origin, target, straight_m))
    direct_s, direct_m = off_network(straight_m[open_])
    quicker = direct_s <= seconds[open_]
    seconds[open_[quicker]] = direct_s[quicker]
    metres[open_[quicker]] = direct_m[quicker]
    return seconds, np.maximum(metres, straight_m)
