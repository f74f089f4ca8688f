"""Make a plan fair."""

import numpy as np

from allocation.engine.market import Market
from allocation.engine.problem import NONE, Ints


def repair(market: Market, choice: Ints) -> Ints:
    """Hand each wrongly given space to the nearest unserved driver, until none is left.

    Every exchange shortens the total travel time, so this ends, with as many drivers served as before.
    """
    choice = choice.copy()
    while True:
        claims = (choice[market.driver] == NONE).nonzero()[0]
        nearest = np.full(market.resources, market.options)
        np.minimum.at(nearest, market.resource[claims], claims)
        taken = choice[market.waiting & (choice != NONE)]
        farthest = np.full(market.resources, NONE)
        np.maximum.at(farthest, market.resource[taken], taken)
        suspect = nearest < farthest
        nearest, farthest = nearest[suspect], farthest[suspect]
        unfair = market.travel[nearest] < market.travel[farthest]
        if not unfair.any():
            return choice
        nearest, farthest = nearest[unfair], farthest[unfair]
        choice[market.driver[nearest]] = nearest
        won = choice[market.driver[nearest]] == nearest
        choice[market.driver[farthest[won]]] = NONE
