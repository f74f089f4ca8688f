"""The feasible set Ω of equation (5), found without looking at every pair."""

from collections.abc import Iterator

import numpy as np

from reservations.options.assessment import Assessment, Flags
from reservations.options.parties import WAITING
from reservations.options.pricing import Indices
from reservations.options.scene import Scene
from stations.geo import EARTH_RADIUS_M, Floats, gaps_m

# No car is faster, so nothing farther in a straight line can be within a time limit.
TOP_SPEED_MPS = 50
PAIRS_WITHOUT_INDEX = 20_000
DRIVERS_PER_BATCH = 250
PAIRS_PER_BATCH = 600_000
# Past this many options each resource keeps its nearest candidates, and never fewer than the second figure.
MAX_OPTIONS = 150_000
MIN_CANDIDATES = 40
ALTERNATIVES_PER_HOLDER = 12
TRAVEL_BANDS = 240


def feasible_options(
    scene: Scene, drivers: Indices | None = None, resources: Indices | None = None
) -> Assessment:
    """Every option of these drivers (all by default) among these resources (all that could be had).

    A holder's options are the held resource, feasible or not, and those that charge as well and gain enough.
    """
    drivers = np.arange(len(scene.drivers)) if drivers is None else drivers
    if not len(drivers):
        return Assessment.join([])
    waiting = drivers[scene.holds[drivers] == WAITING]
    holders = drivers[scene.holds[drivers] != WAITING]
    movers = holders[_may_move(scene, holders)] if len(holders) else holders
    if resources is None:
        obtainable = scene.free > 0
        obtainable[scene.holds[movers]] = True
        resources = np.flatnonzero(obtainable & scene.spaces.offerable)

    held = scene.assess(holders, scene.holds[holders])
    parts = [held]
    if len(drivers) and len(resources):
        reach_m = _reach_m(scene, held)
        parts += [_worth_a_move(scene, pairs, held) for pairs in _feasible(scene, movers, resources, reach_m)]
        parts += _nearest_candidates(scene, list(_feasible(scene, waiting, resources, reach_m)))
    return Assessment.join(parts)


def nearest_fitting(
    scene: Scene, drivers: Indices, resources: Indices, nearest: int, *, within_limit: bool = False
) -> Assessment:
    """For each driver, feasible or not: the nearest resources that fit, a few rapid ones, and a named station's."""
    fits = scene.fits(drivers[:, None], resources[None, :])
    # Between points on one sphere, the larger the dot product the nearer.
    closeness = scene.cars.anchor_xyz[drivers] @ scene.spaces.xyz[resources].T
    if within_limit:
        reach_m = scene.cars.max_distance_m[drivers] / np.where(
            scene.cars.walks[drivers], scene.rules.detour_factor, 1
        )
        fits &= closeness >= EARTH_RADIUS_M**2 - (reach_m[:, None] + 1) ** 2 / 2
    if fits.sum(axis=1).max(initial=0) > nearest:
        closeness[~fits] = -np.inf
        chosen = closeness >= np.partition(closeness, -nearest, axis=1)[:, -nearest, None]
        rapid = np.flatnonzero(scene.spaces.has_dc[resources])
        fewer = min(len(rapid), nearest // 2)
        if fewer:
            among = closeness[:, rapid]
            chosen[:, rapid] |= among >= np.partition(among, -fewer, axis=1)[:, -fewer, None]
        fits &= chosen | (scene.cars.station[drivers, None] == scene.spaces.station[resources])
    rows, columns = np.nonzero(fits)
    return scene.assess(drivers[rows], resources[columns])


def _reach_m(scene: Scene, held: Assessment) -> Floats:
    """How far each driver's options can lie in a straight line, which no route beats.

    For a holder, distance alone must cost less than the held resource does in all.
    """
    most_cost = np.zeros(len(scene.drivers))
    most_cost[held.driver] = held.cost - scene.rules.min_gain * (1 - held.missed)
    affordable = most_cost / np.maximum(1 - scene.cars.price_weight, 1e-9)
    unbounded = (scene.holds == WAITING) | scene.cars.weighs_time | (scene.cars.price_weight == 1)
    share = np.where(unbounded, 1, np.minimum(affordable, 1))
    limit_m = scene.cars.max_distance_m * share
    by_road_m = np.minimum(scene.cars.max_travel_s, scene.rules.horizon_s) * TOP_SPEED_MPS
    by_road_m = np.minimum(by_road_m, np.minimum(limit_m, scene.cars.range_m))
    return np.maximum(0, np.where(scene.cars.walks, limit_m / scene.rules.detour_factor, by_road_m)) + 0.01


def _may_move(scene: Scene, holders: Indices) -> Flags:
    movable = np.array([scene.drivers[i].movable for i in holders], dtype=bool)
    if not scene.rules.approach_radius_m:
        return movable
    away_m = gaps_m(scene.cars.position_xyz[holders], scene.spaces.xyz[scene.holds[holders]])
    return movable & (away_m > scene.rules.approach_radius_m)


def _worth_a_move(scene: Scene, pairs: Assessment, held: Assessment) -> Assessment:
    row_of = np.zeros(len(scene.drivers), dtype=np.intp)
    row_of[held.driver] = np.arange(len(held))
    own = held.take(row_of[pairs.driver])
    better = (pairs.gain_over(own) >= scene.rules.min_gain) & pairs.charges_as_well_as(own)
    better &= scene.spaces.protected[pairs.resource] >= scene.spaces.protected[own.resource]
    rows = np.flatnonzero(better & (pairs.resource != own.resource))
    if len(scene.drivers) * len(scene.resources) > MAX_OPTIONS:
        rows = rows[np.lexsort((pairs.cost[rows], pairs.driver[rows]))]
        driver = pairs.driver[rows]
        rows = rows[np.arange(len(rows)) - np.searchsorted(driver, driver) < ALTERNATIVES_PER_HOLDER]
    return pairs.take(rows)


def _nearest_candidates(scene: Scene, batches: list[Assessment]) -> list[Assessment]:
    """Cut by travel time at each resource, so whoever is cut is farther than all who stay and (13) survives."""
    if sum(map(len, batches)) <= MAX_OPTIONS:
        return batches
    count = len(scene.resources)
    width_s = scene.rules.horizon_s / (TRAVEL_BANDS - 1)
    bands = [(batch.travel_s / width_s).astype(np.intp) for batch in batches]
    tally = np.zeros(count * TRAVEL_BANDS, dtype=np.int64)
    for batch, band in zip(batches, bands, strict=True):
        tally += np.bincount(batch.resource * TRAVEL_BANDS + band, minlength=len(tally))
    quota = np.maximum(max(MIN_CANDIDATES, MAX_OPTIONS // count), 4 * scene.free)
    last_band = (tally.reshape(count, TRAVEL_BANDS).cumsum(axis=1) < quota[:, None]).sum(axis=1)
    return [batch.take(band <= last_band[batch.resource]) for batch, band in zip(batches, bands, strict=True)]


def _feasible(scene: Scene, drivers: Indices, resources: Indices, reach_m: Floats) -> Iterator[Assessment]:
    """Each call on the streets has a fixed cost, so small batches are gathered before they are assessed."""
    gathered: list[tuple[Indices, Indices]] = []

    def assess() -> Assessment:
        pairs = scene.assess(*(np.concatenate(column) for column in zip(*gathered, strict=True)))
        gathered.clear()
        return pairs.take(pairs.feasible)

    for i, j in _within_reach(scene, drivers, resources, reach_m):
        fits = scene.fits(i, j) & scene.at_named_station(i, j)
        gathered.append((i[fits], j[fits]))
        if sum(len(i) for i, _ in gathered) >= PAIRS_PER_BATCH:
            yield assess()
    if gathered:
        yield assess()


def _within_reach(
    scene: Scene, drivers: Indices, resources: Indices, reach_m: Floats
) -> Iterator[tuple[Indices, Indices]]:
    if not len(drivers) or not len(resources):
        return
    if len(drivers) * len(resources) <= PAIRS_WITHOUT_INDEX:
        apart = scene.cars.anchor_xyz[drivers, None] - scene.spaces.xyz[resources]
        i, j = (np.einsum("ijk,ijk->ij", apart, apart) <= reach_m[drivers, None] ** 2).nonzero()
        yield drivers[i], resources[j]
        return

    from scipy.spatial import KDTree

    index = KDTree(scene.spaces.xyz[resources])
    drivers = drivers[np.argsort(reach_m[drivers], kind="stable")]
    for start in range(0, len(drivers), DRIVERS_PER_BATCH):
        batch = drivers[start : start + DRIVERS_PER_BATCH]
        found = KDTree(scene.cars.anchor_xyz[batch]).sparse_distance_matrix(
            index, reach_m[batch[-1]], output_type="ndarray"
        )
        i = batch[found["i"]]
        close = found["v"] <= reach_m[i]
        yield i[close], resources[found["j"][close]]
