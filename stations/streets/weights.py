"""Time and distance packed into one whole number, so that one search finds both.

Hundredths of a second fill the high bits and decimetres the low ones: the lightest path is the quickest,
and of equally quick ones the shortest. Whole numbers below 2**53 add exactly as floats, so a path weighs
the same in whatever order, and in whichever process, it is summed.
"""

import numpy as np

from stations.geo import Floats

TICK = float(2**26)


def pack(seconds: Floats, metres: Floats) -> Floats:
    return np.ceil(seconds * 100) * TICK + np.ceil(metres * 10)


def unpack(weights: Floats) -> tuple[Floats, Floats]:
    ticks = np.floor(weights / TICK)
    return ticks / 100, (weights - ticks * TICK) / 10
