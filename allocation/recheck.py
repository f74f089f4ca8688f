"""What is left of a plan once the world has moved on during the solve. No Django."""

import numpy as np

from allocation.outcome import Outcome
from reservations.options import Scene
from reservations.options.assessment import Flags
from reservations.options.parties import WAITING
from reservations.options.pricing import Indices
from stations.geo import Floats


def surviving(
    scene: Scene, outcome: Outcome, changed: Flags, vacates: Flags, free: Indices
) -> tuple[Indices, Indices]:
    """The given and asked rows that can still be committed.

    `changed` marks drivers whose request has changed, `vacates` those whose space another could take, and
    `free` counts each resource's spaces that are still free. Dropping one move may strand the next in its
    chain, and dropping a waiting driver makes them a rival under (13), so this repeats until nothing falls.
    """
    options = outcome.options
    count = len(free)
    given = outcome.given[~changed[options.driver[outcome.given]]]
    asked = outcome.asked[~changed[options.driver[outcome.asked]]]
    # Where a resource is short, holders (who lose nothing) give way first, then the farthest.
    waits = scene.holds[options.driver[given]] == WAITING
    if outcome.entrants is not None:
        given = given[np.lexsort((options.travel_s[given], ~waits))]
    while True:
        driver = options.driver[given]
        leaving = scene.holds[driver[(scene.holds[driver] != WAITING) & vacates[driver]]]
        supply = free + np.bincount(leaving, minlength=count)
        kept = given[_within(options.resource[given], supply)]
        cutoff = nearest_unserved_s(scene, outcome, kept, changed)
        unfair = (scene.holds[options.driver[kept]] == WAITING) & (
            options.travel_s[kept] > cutoff[options.resource[kept]]
        )
        unfair |= _jumps_the_displaced(scene, outcome, kept, changed)
        if len(kept) == len(given) and not unfair.any():
            spare = np.minimum(free, supply - np.bincount(options.resource[given], minlength=count))
            return given, asked[_within(options.resource[asked], spare)]
        given = kept[~unfair]


def nearest_unserved_s(scene: Scene, outcome: Outcome, given: Indices, changed: Flags) -> Floats:
    """For each resource, the travel time of the nearest entrant who could use it and gets nothing."""
    options = outcome.options
    nearest = np.full(len(scene.resources), np.inf)
    if outcome.entrants is not None:
        unserved = np.zeros(len(scene.drivers), dtype=bool)
        unserved[outcome.entrants] = True
        unserved[options.driver[given]] = False
        rows = np.flatnonzero((unserved & ~changed)[options.driver])
        np.minimum.at(nearest, options.resource[rows], options.travel_s[rows])
    return nearest


def _jumps_the_displaced(scene: Scene, outcome: Outcome, given: Indices, changed: Flags) -> Flags:
    """A displaced driver whose planned space has gone comes before the others at every resource that suits."""
    options = outcome.options
    stranded = scene.cars.displaced & ~changed
    stranded[options.driver[given]] = False
    wanted = options.resource[stranded[options.driver]]
    return ~scene.cars.displaced[options.driver[given]] & np.isin(options.resource[given], wanted)


def _within(resources: Indices, supply: Indices) -> Flags:
    """Which of these claims, taken in order, their resource can meet."""
    order = np.argsort(resources, kind="stable")
    place = np.empty(len(order), dtype=np.intp)
    place[order] = np.arange(len(order)) - np.searchsorted(resources[order], resources[order])
    return place < supply[resources]
