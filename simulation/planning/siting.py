"""Which new spaces would serve the most of the drivers who found none. No Django.

A mixed-integer program chooses the spaces at each site, and shares their time among the drivers who would walk
there. What spaces serve follows Erlang's loss formula, so each further one in a neighbourhood adds less.
"""

import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pulp

from reservations.options.charging import USUAL_CAR_DC_KW
from simulation.planning.sites import POST_KW, RAPID_KW, Need, NewSpaces
from stations.equipment import MOST_AC_KW
from stations.geo import Point, to_xyz

# A third of the drivers each accept a site this far from the centre of their square, in a straight line.
# That is a walk of 300 to 1,000 m, as in the simulator, from somewhere in the square.
REACHES_M = (250, 460, 650)
# The drivers who compete for the same new spaces.
NEIGHBOURHOOD_M = 460
# A day's drivers come about as thickly as if they all came within this time.
BUSY_S = 11 * 3600
RAPID_STAY_S = 1800
MOST_AT_A_SITE = 12
STATIONS_PER_SQUARE = 2
# A new site needs a connection to the grid, and a post has two sockets.
FEWEST_AT_A_NEW_SITE = 2
# What a space, and the work at a site, must serve to be proposed, as shares of what the best space could.
SPACE_COST = 0.02
ENLARGING_COST = 0.15
NEW_SITE_COST = 0.3
# A long stay is a poor use of a rapid charger, so a proposal builds one only for drivers who need it.
LONG_STAY_ON_RAPID = 0.5
LINES_PER_CURVE = 6
TIME_LIMIT_S = 10
GAP = 0.01

# Solves take turns, since HiGHS has one scheduler for the whole process.
_solving = threading.Lock()


class Candidate(NamedTuple):
    point: Point
    is_station: bool = False


class Supply(NamedTuple):
    point: Point
    kw: float
    spaces: int | pulp.LpVariable


def candidates_for(
    needs: Sequence[Need], stations: Sequence[Point], onto_street: Callable[[Point], Point]
) -> list[Candidate]:
    """A new site at the centre of each needy square, and the stations nearest to it."""
    station_xyz = to_xyz(stations)
    candidates = {}
    for centre in dict.fromkeys(need.point for need in needs):
        point = onto_street(centre)
        candidates[point] = Candidate(point)
        for k in np.linalg.norm(station_xyz - to_xyz(centre), axis=1).argsort()[:STATIONS_PER_SQUARE]:
            candidates[stations[k]] = Candidate(stations[k], is_station=True)
    return list(candidates.values())


def propose(
    needs: Sequence[Need], candidates: Sequence[Candidate], budget: int, stay_s: float
) -> list[NewSpaces]:
    """At most `budget` spaces, and fewer if more would serve nobody. The largest sites come first."""
    if not (needs and candidates):
        return []
    program = pulp.LpProblem("siting", pulp.LpMaximize)
    powers = (POST_KW, RAPID_KW) if any(need.rapid for need in needs) else (POST_KW,)
    most = min(budget, MOST_AT_A_SITE)
    supplies = []
    costs = []
    for k, (point, is_station) in enumerate(candidates):
        spaces = [program.add_variable(f"spaces_{k}_{kw:g}", 0, most, pulp.LpInteger) for kw in powers]
        opened = program.add_variable(f"opened_{k}", 0, 1, pulp.LpInteger)
        program += pulp.lpSum(spaces) <= most * opened
        if not is_station:
            program += pulp.lpSum(spaces) >= min(FEWEST_AT_A_NEW_SITE, budget) * opened
        costs.append(
            SPACE_COST * pulp.lpSum(spaces) + (ENLARGING_COST if is_station else NEW_SITE_COST) * opened
        )
        supplies += [Supply(point, kw, count) for kw, count in zip(powers, spaces, strict=True)]
    program += pulp.lpSum(supply.spaces for supply in supplies) <= budget
    served = _serve(program, needs, supplies, stay_s, LONG_STAY_ON_RAPID)
    best_space = min(max(need.per_day for need in needs), BUSY_S / stay_s)
    program += pulp.lpSum(served) - best_space * pulp.lpSum(costs)
    _solve(program)
    chosen = [NewSpaces(point, round(pulp.value(spaces) or 0), kw) for point, kw, spaces in supplies]
    return sorted((site for site in chosen if site.spaces), key=lambda site: -site.spaces)


def served_by(needs: Sequence[Need], sites: Sequence[NewSpaces], stay_s: float) -> list[float]:
    """Of each need, the drivers a day whom these spaces would serve."""
    if not (needs and sites):
        return [0.0] * len(needs)
    program = pulp.LpProblem("estimate", pulp.LpMaximize)
    served = _serve(program, needs, [Supply(site.point, site.kw, site.spaces) for site in sites], stay_s, 1)
    program += pulp.lpSum(served)
    if program.numVariables():
        _solve(program)
    return [pulp.value(drivers) or 0.0 for drivers in served]


def _serve(
    program: pulp.LpProblem,
    needs: Sequence[Need],
    supplies: Sequence[Supply],
    stay_s: float,
    long_on_rapid: float,
) -> list[pulp.LpAffineExpression]:
    """Adds the sharing of the spaces to the program, and gives the drivers a day served of each need."""
    need_xyz = to_xyz([need.point for need in needs])
    supply_xyz = to_xyz([supply.point for supply in supplies])
    per_day = np.array([need.per_day for need in needs])
    rapid = np.array([need.rapid for need in needs])
    shares = defaultdict(list)
    served = []
    for i, need in enumerate(needs):
        neighbours = (np.linalg.norm(need_xyz - need_xyz[i], axis=1) <= NEIGHBOURHOOD_M) & (
            rapid == need.rapid
        )
        pool = float(per_day[neighbours].sum())
        lines = _lines_over_curve(pool * (RAPID_STAY_S if need.rapid else stay_s) / BUSY_S)
        group = need.per_day / len(REACHES_M)
        away_m = np.linalg.norm(supply_xyz - need_xyz[i], axis=1)
        groups = []
        for reach_m in REACHES_M:
            spaces = []
            for j in np.flatnonzero(away_m <= reach_m).tolist():
                if worth := _worth(supplies[j].kw, need, long_on_rapid):
                    shares[j].append(program.add_variable(f"share_{i}_{reach_m}_{j}", 0))
                    spaces.append(worth * shares[j][-1])
            if spaces:
                groups.append(program.add_variable(f"served_{i}_{reach_m}", 0, group))
                # With its part of the spaces, a group fares as its whole neighbourhood would with all of them.
                for start, slope in lines:
                    program += groups[-1] <= start * group + slope * pool * pulp.lpSum(spaces)
        served.append(pulp.lpSum(groups))
    for j, given in shares.items():
        program += pulp.lpSum(given) <= supplies[j].spaces
    return served


def _worth(kw: float, need: Need, long_on_rapid: float) -> float:
    """How much of a space one of this power is, to these drivers."""
    if kw <= MOST_AC_KW:
        return 0 if need.rapid else 1
    return min(kw / USUAL_CAR_DC_KW, 1) if need.rapid else long_on_rapid


def _lines_over_curve(load: float) -> list[tuple[float, float]]:
    """Straight lines whose lowest is the share served by a number of spaces. `load` is the cars that want one."""
    turned_away = [1.0]
    while turned_away[-1] > 0.005:
        turned_away.append(load * turned_away[-1] / (len(turned_away) + load * turned_away[-1]))
    slopes = -np.diff(turned_away)
    counts = np.unique(np.linspace(0, len(slopes) - 1, LINES_PER_CURVE).round().astype(int)).tolist()
    return [(1 - turned_away[k] - k * float(slopes[k]), float(slopes[k])) for k in counts]


def _solve(program: pulp.LpProblem) -> None:
    """At the time limit, the best plan so far stands."""
    with _solving:
        program.solve(pulp.HiGHS(msg=False, timeLimit=TIME_LIMIT_S, gapRel=GAP, threads=1))
