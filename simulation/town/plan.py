"""A generated town: its streets, and the charging stations on them. No Django."""

from typing import NamedTuple

import numpy as np

from simulation.town import names
from simulation.town.layout import CENTRE, town_streets
from stations.geo import Floats, Point, gaps_m, to_xyz
from stations.streets.network import ROAD_CLASSES, Network
from stations.streets.roads import Indices

STATIONS = 60
SPACING_M = 210
MOST_PER_STREET = 3


class Bay(NamedTuple):
    connectors: list[str]
    kw: float
    accessible: bool = False


class Site(NamedTuple):
    name: str
    address: str
    point: Point
    kind: str
    bays: list[Bay]


class Town(NamedTuple):
    network: Network
    sites: list[Site]


def generate_town(seed: int = 1) -> Town:
    rng = np.random.default_rng(seed)
    network = town_streets(rng)
    return Town(network, _sites(network, CENTRE, rng))


def sites_along(network: Network, seed: int = 1) -> list[Site]:
    """Made-up stations on real streets, named so that nobody goes looking for them."""
    sites = _sites(network, network.centre, np.random.default_rng(seed))
    return [site._replace(name=f"Generated station {k}", address="") for k, site in enumerate(sites, 1)]


def _sites(network: Network, centre: Point, rng: np.random.Generator) -> list[Site]:
    points = _spread_out(network, centre, rng)
    landmarks = iter(names.landmarks())
    sites: list[Site] = []
    for number, (point, link) in enumerate(zip(points.tolist(), _links_at(network, points), strict=True)):
        street = network.names[network.name_index[link]]
        address = f"{rng.integers(1, 90)} {street}"
        if number % 3 == 0:
            kind = "shop" if number % 12 == 9 else "car_park"
            name = next(landmarks)
        elif ROAD_CLASSES[network.classes[link]] in ("primary", "secondary"):
            kind = "rapid"
            name = f"{street} Rapid"
        else:
            kind = "kerb"
            name = street
        if any(site.name == name for site in sites):
            name = name.replace(street, address)
        sites.append(Site(name, address, Point(*point), kind, _bays(kind, rng)))
    return sites


def _links_at(network: Network, points: Floats) -> Indices:
    return network.link_of_point[network.snapper.snap(to_xyz(points)).segment]


def _spread_out(network: Network, centre: Point, rng: np.random.Generator) -> Floats:
    """Points on the streets, from the centre out and thinning, clear of junctions and of each other."""
    points = np.round(network.random_points(100 * STATIONS, rng), 6)
    xyz = to_xyz(points)
    junctions = to_xyz(network.points[np.r_[network.starts[:-1], network.starts[1:] - 1]])
    out_m = gaps_m(xyz, to_xyz(centre))
    streets = network.name_index[_links_at(network, points)]
    chosen: list[int] = []
    for candidate in np.flatnonzero(rng.random(len(points)) < np.exp(-out_m / 800)).tolist():
        if (
            network.names[streets[candidate]]
            and (streets[chosen] == streets[candidate]).sum() >= MOST_PER_STREET
        ):
            continue
        here = xyz[candidate][None]
        if gaps_m(xyz[chosen], here).min(initial=np.inf) > SPACING_M and gaps_m(junctions, here).min() > 25:
            chosen.append(candidate)
            if len(chosen) == STATIONS:
                break
    return points[sorted(chosen or [int(out_m.argmin())], key=lambda index: out_m[index])]


def _bays(kind: str, rng: np.random.Generator) -> list[Bay]:
    if kind == "kerb":
        return [Bay(["type2"], float(rng.choice([7.4, 11, 11, 22])))] * int(rng.choice([1, 2, 2, 3]))
    if kind == "rapid":
        fast = [Bay(["ccs2"], float(rng.choice([50, 150, 300])))] * int(rng.integers(1, 4))
        return [*fast, Bay(["ccs2", "chademo", "type2"], 50)]
    count = int(rng.integers(3, 7))
    bays = [Bay(["type2"], float(rng.choice([11, 22])))] * count
    if count >= 4:
        bays[-1] = Bay(["type2", "type1", "domestic"], 7.4)
    if count >= 5:
        bays[0] = bays[0]._replace(accessible=True)
    return bays
