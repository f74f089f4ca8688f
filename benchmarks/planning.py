"""Whether the planner finds a gap that was planted in a generated town, and beats two simpler plans.

python -m benchmarks.planning [--towns N] [--budget SPACES]
"""

import argparse
import statistics
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reservations.options import Rules
from simulation.experiment.cars import Fate
from simulation.experiment.runs import Stage, cast, play, run
from simulation.experiment.scenario import AddedStation, Demand, Place, Scenario, Supply
from simulation.experiment.town import Site, Town
from simulation.planning.sites import POST_KW, Need, NewSpaces
from simulation.planning.siting import candidates_for, propose
from simulation.town.plan import generate_town
from stations.geo import Point, distance_m
from stations.imports.records import Bay

GAP_M = 600
SQUARE_DEGREES = 0.005
MORNING_S = 6 * 3600
# The share of a day's drivers who come in that time.
MORNING_SHARE = 0.38
DRIVERS_PER_SPACE = 1.5
HISTORY_SEEDS = (101, 102, 103)
SPACES_PER_SITE = 4


class Trial(NamedTuple):
    # The largest site of the proposal lies in the gap.
    found: bool
    # Of the proposed spaces, the share that lie in the gap.
    in_gap: float
    # By plan, the share of drivers who gave up.
    gave_up: dict[str, float]


def town_with_a_gap(seed: int) -> tuple[Stage, Point, list[Point]]:
    """Drivers want to be round every station, and those of one district are then removed.

    Also gives the gap's centre, and random points on the streets.
    """
    rng = np.random.default_rng(seed)
    network, sites = generate_town(seed)
    centre = sites[rng.integers(len(sites))].point
    kept = [
        Site(site.point, [Bay(tuple(bay.connectors), bay.kw) for bay in site.bays])
        for site in sites
        if distance_m(site.point, centre) > GAP_M
    ]
    demand = Demand(
        drivers=DRIVERS_PER_SPACE * sum(len(site.bays) for site in sites),
        places=tuple(Place(*site.point, len(site.bays)) for site in sites),
    )
    scenario = Scenario(start=Scenario().start.replace(hour=6), duration_s=MORNING_S, demand=demand)
    return (
        Stage(scenario, Town(kept, rules=Rules(tau_s=30))),
        centre,
        [Point(*row) for row in network.random_points(100, rng).tolist()],
    )


def history_of(stage: Stage, policy: str) -> tuple[list[Need], list[Point]]:
    """What a dashboard would show: unmet demand by square, and the stations with the most cars for each space."""
    unmet = Counter[Point]()
    cars = Counter[Point]()
    for seed in HISTORY_SEEDS:
        world = play(stage.scenario, *cast(stage, None, seed), policy)
        for car in world.cars:
            if car.fate is Fate.GAVE_UP:
                square = np.round(np.array(car.driver.destination) / SQUARE_DEGREES) * SQUARE_DEGREES
                unmet[Point(*square.tolist())] += 1
            elif car.fate is Fate.PARKED:
                cars[world.resources[car.target].point] += 1
    days = len(HISTORY_SEEDS) * MORNING_SHARE
    busiest = sorted(stage.town.sites, key=lambda site: -cars[site.point] / len(site.bays))
    return [Need(point, count / days) for point, count in unmet.items()], [site.point for site in busiest]


def spread(points: list[Point], budget: int) -> list[NewSpaces]:
    sizes = [min(SPACES_PER_SITE, left) for left in range(budget, 0, -SPACES_PER_SITE)]
    return [NewSpaces(point, spaces, POST_KW) for point, spaces in zip(points, sizes, strict=False)]


def trial(town_seed: int, budget: int, policy: str, seeds: int) -> Trial:
    """The plans are judged on other drivers than those that they were made from. Each seed has new random sites."""
    stage, centre, random_points = town_with_a_gap(town_seed)
    needs, busiest = history_of(stage, policy)
    candidates = candidates_for(needs, [site.point for site in stage.town.sites], lambda point: point)
    proposal = propose(needs, candidates, budget, stage.scenario.demand.mean_stay_s)
    shares: dict[str, list[float]] = {}
    for seed in range(1, seeds + 1):
        plans = {
            "nothing": [],
            "random": spread(random_points[10 * seed :], budget),
            "busiest": spread(busiest, budget),
            "proposal": proposal,
        }
        for name, sites in plans.items():
            added = tuple(AddedStation(*site.point, spaces=site.spaces, kw=site.kw) for site in sites)
            built = stage._replace(scenario=replace(stage.scenario, supply=Supply(add=added)))
            shares.setdefault(name, []).append(run(built, policy, None, seed).metrics["gave_up"] or 0)
    inside = sum(site.spaces for site in proposal if distance_m(site.point, centre) <= GAP_M)
    found = distance_m(proposal[0].point, centre) <= GAP_M
    return Trial(found, inside / budget, {name: statistics.fmean(values) for name, values in shares.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--towns", type=int, default=3)
    parser.add_argument("--budget", type=int, default=12)
    options = parser.parse_args()
    lost = False
    for seed in range(1, options.towns + 1):
        found, in_gap, gave_up = trial(seed, options.budget, "allocation", seeds=3)
        shares = ", ".join(f"{name} {share:.1%}" for name, share in gave_up.items())
        verdict = "found" if found else "missed"
        print(f"Town {seed}: gap {verdict}, with {in_gap:.0%} of the spaces. Gave up: {shares}", flush=True)
        lost |= not found or gave_up["proposal"] >= min(gave_up["random"], gave_up["busiest"])
    raise SystemExit(lost)


if __name__ == "__main__":
    main()
