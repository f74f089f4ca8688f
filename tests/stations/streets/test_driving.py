from itertools import pairwise

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from simulation.town.plan import generate_town
from simulation.town.sprawl import generate_network
from stations.geo import Point, distance_m, gaps_m, to_xyz
from stations.streets import archive
from stations.streets.assembly import Link, Street, assemble
from stations.streets.driving import StreetRoads
from stations.streets.lookup import Ends, Lookup
from stations.streets.reading import read_streets
from stations.streets.roads import StraightRoads
from stations.streets.weights import unpack
from tests.factories import at
from tests.stations.streets.samples import block


@pytest.fixture(scope="module")
def city():
    return StreetRoads(generate_network(2500, seed=3))


def every_pair(roads, origins, targets):
    origin, target = np.indices((len(origins), len(targets))).reshape(2, -1)
    results = roads.drive(np.array(origins), np.array(targets), origin, target)
    return [result.reshape(len(origins), len(targets)) for result in results]


def tangle(seed):
    """Not a street map at all: loops, parallel links, crossings without junctions, many one-way streets."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 400))
    spots = [at(100 * (n % 20), 100 * (n // 20)) for n in range(count)]
    ends = [(0, 1), (1, 0)] + [
        (a, (a + rng.choice([0, 1, -1, 20, -20, 21, 47])) % count) for a in range(count) for _ in "abc"
    ]
    classes = ["motorway", "primary", "residential", "service"]
    return assemble(
        [
            Link(a, b, [spots[a], spots[b]], Street(rng.choice(classes), one_way=rng.random() < 0.5))
            for a, b in ends
        ],
        "",
    )


def assert_agrees_with_dijkstra(roads, rng):
    network, quickest = roads.network, {}
    for a, b, one_way, seconds in zip(
        network.tails, network.heads, network.one_way, network.seconds, strict=True
    ):
        for arc in [(a, b)] if one_way else [(a, b), (b, a)]:
            quickest[arc] = min(quickest.get(arc, np.inf), np.ceil(seconds * 100) / 100)
    count = network.junction_count
    graph = csr_array((list(quickest.values()), tuple(np.array(list(quickest)).T)), shape=(count, count))
    sources = rng.permutation(count)[:40]
    expected = dijkstra(graph, indices=sources)

    at_sources, at_all = (
        Ends(np.column_stack((js, js)), np.zeros((len(js), 2))) for js in (sources, np.arange(count))
    )
    spots = np.zeros((count, 2))
    spots[network.tails], spots[network.heads] = (
        network.points[network.starts[:-1]],
        network.points[network.starts[1:] - 1],
    )
    for towards, reference in ((False, expected), (True, dijkstra(graph.T, indices=sources))):
        lookup = Lookup(roads.index, at_all, at_sources, towards)
        for row in range(len(sources)):
            weights = lookup.weights(row, np.arange(count))
            np.testing.assert_allclose(unpack(weights)[0], reference[row], atol=1e-6)
    return spots[sources], spots, expected


@pytest.mark.parametrize("seed", range(15))
def test_the_index_agrees_with_dijkstra_on_any_graph(seed):
    assert_agrees_with_dijkstra(StreetRoads(tangle(seed)), np.random.default_rng(seed))


def test_driving_between_junctions_takes_as_long_as_dijkstra_says(city):
    origins, targets, expected = assert_agrees_with_dijkstra(city, np.random.default_rng(1))
    np.testing.assert_allclose(every_pair(city, origins, targets)[0], expected, atol=0.05)


def test_the_index_agrees_with_dijkstra_in_cambridge(reference_dir):
    roads = StreetRoads(read_streets(reference_dir / "data/streets/cambridge.graphml"))
    origins, targets, _ = assert_agrees_with_dijkstra(roads, np.random.default_rng(1))
    seconds, metres = every_pair(roads, origins, targets)
    assert 18 < metres.sum() / seconds.sum() * 3.6 < 32


def test_a_one_way_street_is_driven_one_way():
    roads, east, west = StreetRoads(block()), at(300, 400), at(100, 400)
    assert roads.route(east, west).metres == pytest.approx(200, abs=1)
    around = roads.route(west, east)
    assert around.metres == pytest.approx(1404.5, abs=2)
    corners = [west, at(0, 400), at(0, 0), at(200, -30), at(400, 0), at(400, 400), east]
    np.testing.assert_allclose(around.points, corners, atol=1e-6)


def test_a_car_just_past_its_station_on_a_one_way_street_is_there():
    assert StreetRoads(block()).route(at(194, 400), at(200, 400)).metres == pytest.approx(6, abs=0.1)


def test_passing_a_station_from_a_street_that_is_not_its_nearest_is_no_arrival():
    roads, station = StreetRoads(block()), at(198, 200)
    metres = every_pair(roads, [at(400, north) for north in range(100, 301, 20)], [station])[1]
    assert (metres > 700).all()


def test_far_from_the_streets_two_neighbours_do_not_drive_into_town_and_back():
    route = StreetRoads(block()).route(at(30_000, 0), at(30_000, 1000))
    assert len(route.points) == 2
    assert route.metres == pytest.approx(1270, abs=5)
    assert 80 < route.seconds < 160


def scattered(network, count, rng):
    """On the streets, beside them, and far away."""
    spread = rng.choice([0, 0, 0.0004, 0.02, 0.4], (count, 1))
    return network.random_points(count, rng) + rng.normal(0, 1, (count, 2)) * spread


def test_a_pair_has_one_value_whatever_else_is_asked_and_after_being_stored(city):
    rng = np.random.default_rng(5)
    origins, targets = scattered(city.network, 300, rng), scattered(city.network, 150, rng)
    together = np.array(every_pair(city, origins, targets))
    restored = archive.load(archive.dump(city))
    for origin, target in rng.integers(0, 150, (40, 2)):
        alone = restored.drive(origins, targets, np.array([origin]), np.array([target]))
        assert np.ravel(alone).tolist() == together[:, origin, target].tolist()
    assert (np.array(every_pair(restored, origins[:2], targets)) == together[:, :2]).all()


def test_values_are_finite_and_never_below_the_straight_line(city):
    rng = np.random.default_rng(6)
    points = np.vstack((scattered(city.network, 200, rng), [(90, 0), (-52.5, -166.6)]))
    seconds, metres = every_pair(city, points, points)
    assert np.isfinite(seconds).all() and np.isfinite(metres).all()
    assert (metres >= np.linalg.norm(to_xyz(points)[:, None] - to_xyz(points), axis=2) - 1e-6).all()
    assert not seconds.diagonal().any() and not metres.diagonal().any()


@pytest.mark.parametrize("roads", [StraightRoads(8, 1.3), StreetRoads(block())])
def test_no_pairs_give_no_values(roads):
    nothing = np.zeros(0, dtype=int)
    assert [len(each) for each in roads.drive(np.zeros((0, 2)), np.zeros((0, 2)), nothing, nothing)] == [0, 0]


def test_without_streets_the_straight_line_is_stretched_by_the_detour_factor():
    roads = StraightRoads(speed_mps=10, detour_factor=1.5)
    assert np.ravel(every_pair(roads, [at()], [at(0, 1000)])) == pytest.approx([150, 1500], rel=1e-4)
    assert roads.route(at(), at(0, 1000)).seconds == pytest.approx(150, rel=1e-4)


def test_a_route_is_as_long_as_it_says(city):
    points = city.network.random_points(60, np.random.default_rng(7))
    for origin, target in pairwise(Point(*row) for row in points):
        route = city.route(origin, target)
        assert (route.points[0], route.points[-1]) == (origin, target)
        assert sum(distance_m(*step) for step in pairwise(route.points)) == pytest.approx(
            route.metres, rel=0.002, abs=1
        )


def test_time_and_distance_fall_steadily_to_nothing_along_a_route():
    rng = np.random.default_rng(8)
    roads = StreetRoads(generate_town().network)
    for origin, target in pairwise(Point(*row) for row in scattered(roads.network, 50, rng)):
        points = np.array(roads.route(origin, target).points)
        driven = np.r_[0, np.cumsum(gaps_m(to_xyz(points[1:]), to_xyz(points[:-1])))]
        marks = np.linspace(0, driven[-1], 100)
        positions = np.column_stack([np.interp(marks, driven, axis) for axis in points.T])
        seconds, metres = (each[:, 0] for each in every_pair(roads, positions, [target]))
        assert (np.diff(seconds) < 0).all() and (np.diff(metres) < 0).all()
        assert seconds[-1] < 0.01 and metres[-1] < 0.01


def test_snapping_finds_the_nearest_of_all_segments(city):
    network, rng = city.network, np.random.default_rng(9)
    xyz = to_xyz(network.random_points(100, rng) + rng.normal(0, 0.001, (100, 2)))
    starts, ends = to_xyz(network.points[::2]), to_xyz(network.points[1::2])
    along, offset = ends - starts, xyz[:, None] - starts
    shares = np.clip((offset * along).sum(axis=2) / (along * along).sum(axis=1), 0, 1)
    nearest = np.linalg.norm(offset - shares[..., None] * along, axis=2).min(axis=1)
    np.testing.assert_allclose(network.snapper.snap(xyz).away_m, nearest, atol=1e-6)


def test_points_are_near_the_streets_within_150_metres_of_any_part_of_one():
    network = block()
    assert network.near([at(-149, 200), at(-151, 200), at(200, 200), at(200, 260)]).tolist() == [
        True,
        False,
        False,
        True,
    ]
    assert network.near(network.random_points(50, np.random.default_rng(0)), 0.05).all()
