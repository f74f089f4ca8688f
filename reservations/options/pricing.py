"""`Terms.bill` for many pairs of driver and resource at once. A property test holds the two together."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from reservations.options.parties import Rules
from stations.geo import Floats
from stations.terms import MAX_EXPONENT, Terms

Indices = NDArray[np.intp]

PER_KWH, PER_MINUTE, PER_RESERVED_MINUTE = range(3)
FACTOR_STEP = 0.05


def price_factor(rules: Rules, busy_share: float) -> Decimal:
    """Occupancy pricing: between the city's bounds, in steps that a driver can recognise."""
    low, high = rules.empty_price_factor, rules.full_price_factor
    stepped = round((low + (high - low) * busy_share) / FACTOR_STEP) * FACTOR_STEP
    return Decimal(str(round(min(high, max(low, stepped)), 4)))


class PriceList:
    """Times are seconds from `now`."""

    def __init__(self, terms: Sequence[Terms], now: datetime) -> None:
        self.terms, self.now = terms, now
        self.start_fee = np.array([float(t.start_fee) for t in terms])
        self.rates = np.array([[float(rate) for rate in t.rates[:3]] for t in terms]).reshape(-1, 3).T
        self.growth = np.array([np.nan if t.growth is None else float(t.growth) for t in terms])
        self.banded = np.array([bool(t.bands) for t in terms])

    def expected(
        self, which: Indices, held_s: Floats, travel_s: Floats, stay_s: Floats, kwh: Floats
    ) -> Floats:
        """The fee over time held and time still to drive, plus the expected charge."""
        reserved_min, stay_min = (held_s + travel_s) / 60, stay_s / 60
        per_kwh, per_minute, per_reserved_minute = (rate[which] for rate in self.rates)
        if (timed := np.flatnonzero(self.banded[which])).size:
            arrive = travel_s[timed]
            since, leave = -held_s[timed], arrive + stay_s[timed]
            curves = RateCurves(self, which[timed], since.min(), leave.max())
            per_kwh[timed] = curves.mean(PER_KWH, arrive, leave)
            per_minute[timed] = curves.mean(PER_MINUTE, arrive, leave)
            per_reserved_minute[timed] = curves.mean(PER_RESERVED_MINUTE, since, arrive)
        fee = per_reserved_minute * reserved_min
        if not np.isnan(self.growth).all():
            growth = self.growth[which]
            fee = np.where(np.isnan(growth), fee, np.exp(np.minimum(growth * reserved_min, MAX_EXPONENT)))
        items = (fee, self.start_fee[which], per_kwh * kwh, per_minute * stay_min)
        return sum((np.floor(item * 100 + 0.500001) for item in items), np.zeros(len(which))) / 100


class RateCurves:
    """The running totals of time-of-day rates, laid end to end so that one interpolation serves every tariff."""

    def __init__(self, prices: PriceList, which: Indices, first_s: float, last_s: float) -> None:
        start, span = prices.now + timedelta(seconds=first_s), last_s - first_s + 1
        used = np.flatnonzero(np.bincount(which))
        offset = np.zeros(len(prices.terms))
        offset[used] = np.arange(len(used)) * span - first_s
        self.offset = offset[which]
        segments = [s for k in used for s in prices.terms[k].segments(start, start + timedelta(seconds=span))]
        lengths = np.array([(b - a).total_seconds() for a, b, _ in segments])
        rates = np.array([[float(rate) for rate in rates[:3]] for _, _, rates in segments]).T
        self.knots = np.concatenate(([0], np.cumsum(lengths)))
        self.totals = np.column_stack((np.zeros(3), np.cumsum(rates * lengths, axis=1)))

    def mean(self, rate: int, start_s: Floats, end_s: Floats) -> Floats | float:
        totals = self.totals[rate]
        if not totals[-1]:
            return 0.0
        a, b = (np.interp(self.offset + moment, self.knots, totals) for moment in (start_s, end_s))
        return (b - a) / np.maximum(end_s - start_s, 1e-9)
