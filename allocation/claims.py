"""Who had a better claim to a space than the driver who got it. The audit checks that each was served too."""

import numpy as np

from allocation.outcome import Outcome
from reservations.options import Assessment, Scene, feasible_options
from reservations.options.assessment import Flags
from reservations.options.parties import WAITING


def better_claims(scene: Scene, outcome: Outcome, served: Assessment, changed: Flags) -> dict[int, list[int]]:
    """For rows of `served`: the displaced drivers, and the nearer entrants, who could use that resource.

    Only a resource's farthest driver has an entry, since it covers everyone ahead of the others.
    """
    rows = np.flatnonzero(~scene.cars.displaced[served.driver])
    farthest = {served.resource[row]: int(row) for row in rows[np.argsort(served.travel_s[rows])]}
    reach_s = np.full(len(scene.resources), -np.inf)
    reach_s[list(farthest)] = served.travel_s[list(farthest.values())]

    options = outcome.options
    if outcome.entrants is None:
        rivals = options.take(scene.cars.displaced[options.driver])
    else:
        nearer = (scene.holds[options.driver] == WAITING) & (options.travel_s < reach_s[options.resource])
        displaced = np.flatnonzero(scene.cars.displaced & (scene.holds == WAITING))
        wanted = feasible_options(scene, displaced, np.array(list(farthest), dtype=np.intp))
        rivals = Assessment.join([options.take(nearer), wanted])
    claims: dict[int, list[int]] = {}
    for i, j in zip(rivals.driver.tolist(), rivals.resource.tolist(), strict=True):
        if j in farthest and not changed[i]:
            claims.setdefault(farthest[j], []).append(i)
    return claims
