"""What groups mean to a scene: which drivers a resource is kept from and when, and who has a tariff of their own."""

from collections.abc import Hashable, Sequence
from datetime import datetime, timedelta
from math import inf
from typing import TypeVar

import numpy as np

from reservations.options.assessment import Flags
from reservations.options.columns import LONGEST_STAY_S, LONGEST_WAIT_S
from reservations.options.parties import Driver, Resource, Rules
from reservations.options.pricing import Indices, PriceList
from stations.geo import Floats

Kind = TypeVar("Kind", bound=Hashable)


class Admission:
    """Drivers come in few mixes of groups and resources under few rules, so each pair of those is worked out once."""

    def __init__(
        self,
        drivers: Sequence[Driver],
        resources: Sequence[Resource],
        rules: Rules,
        prices: PriceList,
        now: datetime,
    ) -> None:
        mixes, self._mix = _numbered([driver.groups for driver in drivers])
        keepings, self._keeping = _numbered([resource.keeping for resource in resources])
        longest_s = max((driver.stay_s or LONGEST_STAY_S for driver in drivers), default=0)
        until = now + timedelta(seconds=rules.horizon_s + LONGEST_WAIT_S + longest_s)
        barred = {
            (m, k): keeping.barred(mix, now, until)
            for m, mix in enumerate(mixes)
            for k, keeping in enumerate(keepings)
            if keeping
        }
        most = max(map(len, barred.values()), default=0)
        # For each interval in turn, its start and its end in seconds from now.
        self._barred_s = np.full((max(most, 1), 2, len(mixes), len(keepings)), inf)
        for (m, k), intervals in barred.items():
            for n, interval in enumerate(intervals):
                self._barred_s[n, :, m, k] = [(moment - now).total_seconds() for moment in interval]

        offers, self._offer = _numbered(
            [tuple((group, prices.number(terms)) for group, terms in r.group_terms) for r in resources]
        )
        self._terms = np.full((len(mixes), len(offers)), -1, dtype=np.intp)
        for m, mix in enumerate(mixes):
            self._terms[m] = [next((terms for group, terms in offer if group in mix), -1) for offer in offers]

    def exists(self, i: Indices, j: Indices) -> Flags:
        """False where the resource is kept from the driver at this moment."""
        return self._barred_s[0, 0][self._mix[i], self._keeping[j]] > 0

    def allows(self, i: Indices, j: Indices, arrives_s: Floats, stay_s: Floats) -> Flags:
        """False where it is kept from them for any part of the stay."""
        starts_s, ends_s = self._barred_s[:, :, self._mix[i], self._keeping[j]].swapaxes(0, 1)
        return ~((starts_s < arrives_s + stay_s) & (ends_s > arrives_s)).any(axis=0)

    def terms(self, i: Indices, j: Indices, otherwise: Indices) -> Indices:
        own = self._terms[self._mix[i], self._offer[j]]
        return np.where(own >= 0, own, otherwise)


def _numbered(values: Sequence[Kind]) -> tuple[list[Kind], Indices]:
    """The distinct values, and the place of each value among them."""
    numbers: dict[Kind, int] = {}
    places = [numbers.setdefault(value, len(numbers)) for value in values]
    return list(numbers), np.array(places, dtype=np.intp)
