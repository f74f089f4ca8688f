"""The drivers of one run. They depend on the seed and the demand alone, so every policy meets the same ones."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from reservations.options import Driver
from simulation.experiment.log import Session
from simulation.experiment.scenario import Scenario, ScenarioError, Span
from simulation.experiment.town import Town, in_square
from stations.equipment import USUAL_DC_KW
from stations.geo import EARTH_RADIUS_M, Floats, Point

MAX_DRIVERS = 500_000
# Arrivals in each hour of the day, against one another: an assumed shape with a morning and an evening peak.
DAY = np.array([2, 1, 1, 1, 1, 2, 5, 11, 16, 14, 11, 11, 12, 11, 10, 10, 11, 13, 13, 10, 7, 5, 4, 3])
DESTINATION_SPREAD_M = 150
STAY_SIGMA = 0.7
SHORTEST_STAY_S = 1e-3


@dataclass(frozen=True)
class Person:
    """`wishes` has the start, the destination and the true stay, which is None for one who leaves when charged.

    The flags matter only where the policy gives them room.
    """

    asks_s: float
    wishes: Driver
    uses_app: bool = True
    declines_moves: bool = False
    no_show: bool = False
    intrudes: bool = False
    # The stay that they make, over the one that they name or the time that their charge takes.
    stay_factor: float = 1
    # Moves on when asked to, once charged.
    heeds_nudge: bool = False
    # How long before they are due they try to book. None for one who never does.
    books_ahead_s: float | None = None


class Visits(NamedTuple):
    times_s: Floats
    destinations: Floats
    stays_s: Floats
    kwh: Floats
    hurried_shares: Floats | float = 0


def capacity_s(town: Town, scenario: Scenario) -> float:
    return sum(len(site.bays) for site in town.sites) * scenario.duration_s


def draw_people(
    scenario: Scenario, town: Town, load: float | None, sessions: Sequence[Session], rng: np.random.Generator
) -> list[Person]:
    visits = _replayed(scenario, sessions) if scenario.demand.log else _generated(scenario, town, load, rng)
    count = len(visits.times_s)
    habits = scenario.drivers
    starts = _starts(scenario, town, visits.destinations, rng)
    asks_s = visits.times_s
    if scenario.demand.log:
        # The log says when they plugged in, so they asked one drive earlier.
        each = np.arange(count)
        asks_s = np.maximum(0, asks_s - town.roads.drive(starts, visits.destinations, each, each)[0])

    spans = ("max_price", "max_distance_m", "price_weight", "energy_kwh", "range_m")
    limits: dict[str, Span] = {name: getattr(habits, name) for name in spans}
    drawn = {name: rng.uniform(low, high, count) for name, (low, high) in limits.items()}
    drawn |= {
        "stay_s": visits.stays_s,
        "energy_kwh": np.where(np.isnan(visits.kwh), drawn["energy_kwh"], visits.kwh),
    }
    shares = (
        habits.app_share,
        habits.auto_accept_share,
        habits.declined_move_share,
        habits.no_show_share,
        habits.intruder_share,
    )
    flags = (rng.random((count, len(shares))) < shares).tolist()
    plugs = _plugs(town, count, rng)
    # These are drawn last, so that a seed gives the same drivers whether or not a scenario uses them.
    stay_factors = rng.lognormal(0, habits.stay_error, count).tolist()
    hurried = (rng.random(count) < np.maximum(habits.hurried_share, visits.hurried_shares)).tolist()
    heeds = (rng.random(count) < habits.nudge_share).tolist()
    if scenario.supply.kw:
        plugs = [
            ("type2",) if chance < habits.ac_only_share else ("ccs2", "type2") for chance in rng.random(count)
        ]
    elif scenario.demand.places:
        # Whoever is counted there as needing a rapid charger has a car that can use one.
        rapid = _rapid_plug(town)
        plugs = [
            tuple(sorted({*own, rapid})) if needs else own for own, needs in zip(plugs, hurried, strict=True)
        ]
    people = []
    for k, (uses_app, auto_accept, declines, no_show, intrudes) in enumerate(flags):
        wishes = Driver(
            Point(*starts[k].tolist()),
            Point(*visits.destinations[k].tolist()),
            near_destination=habits.near == "destination",
            connectors=plugs[k],
            auto_accept=auto_accept and not declines,
            **{name: float(column[k]) for name, column in drawn.items()},  # type: ignore[arg-type]
        )
        if hurried[k]:
            wishes.stay_s = None
        people.append(
            Person(float(asks_s[k]), wishes, uses_app, declines, no_show, intrudes, stay_factors[k], heeds[k])
        )
    books = rng.random(count) < habits.booking_share
    for k, lead_s in enumerate(rng.uniform(*habits.booking_lead_s, count).tolist()):
        if books[k] and people[k].uses_app:
            people[k] = replace(people[k], books_ahead_s=lead_s)
    return sorted(people, key=lambda person: person.asks_s)


def _generated(scenario: Scenario, town: Town, load: float | None, rng: np.random.Generator) -> Visits:
    """A Poisson process. A load of 1 asks for as much parking time as the spaces can give."""
    demand = scenario.demand
    expected = demand.drivers if load is None else load * capacity_s(town, scenario) / demand.mean_stay_s
    if expected > MAX_DRIVERS:
        raise ScenarioError(f"That is about {expected:,.0f} drivers a run, and the limit is {MAX_DRIVERS:,}.")
    count = rng.poisson(expected)
    edges_s = np.linspace(0, scenario.duration_s, int(scenario.duration_s // 300) + 2)
    hours = [(scenario.start + timedelta(seconds=edge)).hour for edge in edges_s[:-1]]
    weights = DAY[hours] if demand.profile == "day" else np.ones(len(hours))
    times_s = np.interp(rng.uniform(0, weights.sum(), count), np.append(0, weights.cumsum()), edges_s)
    if demand.stays == "exponential":
        stays_s = rng.exponential(demand.mean_stay_s, count)
    else:
        stays_s = demand.mean_stay_s * rng.lognormal(-(STAY_SIGMA**2) / 2, STAY_SIGMA, count)
    stays_s = np.maximum(stays_s, SHORTEST_STAY_S)
    if demand.places:
        named = np.array([(p.lat, p.lon, p.weight, p.hurried_share) for p in demand.places])
        chosen = rng.choice(named, count, p=named[:, 2] / named[:, 2].sum())
        around = moved(chosen[:, :2], rng.normal(0, DESTINATION_SPREAD_M, (count, 2)))
        return Visits(times_s, around, stays_s, np.full(count, np.nan), chosen[:, 3])
    places = _places(scenario, town, demand.destinations or count, rng)
    destinations = places[rng.integers(len(places), size=count)] if demand.destinations else places
    return Visits(times_s, destinations, stays_s, np.full(count, np.nan))


def _places(scenario: Scenario, town: Town, count: int, rng: np.random.Generator) -> Floats:
    """Anywhere in a generated square. In a city, round its stations, which were built where people go."""
    if side_m := scenario.supply.square_m:
        return np.array(in_square(side_m, count, rng)).reshape(-1, 2)
    sites = np.array([site.point for site in town.sites])
    return moved(sites[rng.integers(len(sites), size=count)], rng.normal(0, DESTINATION_SPREAD_M, (count, 2)))


def _replayed(scenario: Scenario, sessions: Sequence[Session]) -> Visits:
    start = scenario.start - timedelta(hours=scenario.demand.shift_h)
    chosen = [s for s in sessions if 0 <= (s.starts - start).total_seconds() < scenario.duration_s]
    if not chosen:
        span = f"{sessions[0].starts:%Y-%m-%d} to {sessions[-1].starts:%Y-%m-%d}"
        raise ScenarioError(
            f"start: the log has no session from {scenario.start:%Y-%m-%d %H:%M}. It runs from {span}."
        )
    return Visits(
        np.array([(s.starts - start).total_seconds() for s in chosen]),
        np.array([s.point for s in chosen]),
        np.array([(s.ends - s.starts).total_seconds() for s in chosen]),
        np.array([s.kwh for s in chosen], dtype=float),
    )


def _starts(scenario: Scenario, town: Town, destinations: Floats, rng: np.random.Generator) -> Floats:
    count = len(destinations)
    if scenario.supply.square_m:
        return _places(scenario, town, count, rng)
    angle = rng.uniform(0, 2 * np.pi, count)
    away_m = rng.uniform(*scenario.demand.approach_m, count)
    return moved(destinations, away_m[:, None] * np.column_stack((np.cos(angle), np.sin(angle))))


def moved(points: Floats, north_and_east_m: Floats) -> Floats:
    widths = np.column_stack((np.ones(len(points)), np.cos(np.radians(points[:, 0]))))
    return points + np.degrees(north_and_east_m / EARTH_RADIUS_M) / widths


def _plugs(town: Town, count: int, rng: np.random.Generator) -> list[tuple[str, ...]]:
    """Every car takes the town's commonest plug, and those of one bay drawn at random."""
    bays = [bay.connectors for site in town.sites for bay in site.bays]
    commonest = [plug for plug, _ in Counter(plug for bay in bays for plug in bay).most_common(1)] or [
        "type2"
    ]
    return [tuple(sorted({*commonest, *bays[k]})) for k in rng.integers(len(bays), size=count)]


def _rapid_plug(town: Town) -> str:
    plugs = Counter(plug for site in town.sites for bay in site.bays for plug in bay.connectors)
    return next((plug for plug, _ in plugs.most_common() if plug in USUAL_DC_KW), "ccs2")
