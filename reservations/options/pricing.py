"""`Terms.bill` for many pairs of driver and resource at once. A property test holds the two together."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from stations.geo import Floats
from stations.money import decimals
from stations.terms import MAX_EXPONENT, Terms

Indices = NDArray[np.intp]

PER_KWH, PER_MINUTE, PER_RESERVED_MINUTE = range(3)
FACTOR_STEP = 0.05


class PriceBounds(Protocol):
    """A region, or its `Rules`."""

    @property
    def empty_price_factor(self) -> float: ...
    @property
    def full_price_factor(self) -> float: ...


def price_factor(rules: PriceBounds, busy_share: float) -> Decimal:
    """Occupancy pricing: between the city's bounds, in steps that a driver can recognise."""
    low = rules.empty_price_factor
    high = rules.full_price_factor
    stepped = round((low + (high - low) * busy_share) / FACTOR_STEP) * FACTOR_STEP
    return Decimal(str(round(min(high, max(low, stepped)), 4)))


class PriceList:
    """Numbers each set of terms once, so that pairs can name theirs by index."""

    def __init__(self) -> None:
        self.terms: list[Terms] = []
        self._numbers: dict[Terms, int] = {}
        # Hashing terms is slow. Each is kept here, so that its id cannot pass to another object.
        self._known: dict[int, tuple[Terms, int]] = {}
        self._table = np.zeros((8, 0))

    def number(self, terms: Terms | None) -> int:
        if terms is None:
            return -1
        if id(terms) not in self._known:
            self._known[id(terms)] = terms, self._numbers.setdefault(terms, len(self.terms))
            if len(self._numbers) > len(self.terms):
                self.terms.append(terms)
        return self._known[id(terms)][1]

    def expected(
        self,
        now: datetime,
        which: Indices,
        held_s: Floats,
        travel_s: Floats,
        stay_s: Floats,
        kwh: Floats,
        charge_s: Floats,
    ) -> tuple[Floats, Floats]:
        """The fee over time held and time still to drive, plus the expected charge; and the price of a kWh."""
        if self._table.shape[1] < len(self.terms):
            rows = [
                (
                    *t.rates[:3],
                    t.start_fee,
                    t.reservation_fee,
                    t.growth,
                    bool(t.bands),
                    t.added_tax,
                    10 ** decimals(t.currency),
                )
                for t in self.terms
            ]
            self._table = np.array(rows, dtype=float).T.copy()
        *rates, start_fee, reservation_fee, growths, banded, added_taxes, minor_units = self._table
        reserved_min = (held_s + travel_s) / 60
        stay_min = stay_s / 60
        per_kwh, per_minute, per_reserved_minute = (rate[which] for rate in rates)
        if (timed := np.flatnonzero(banded[which])).size:
            arrive = travel_s[timed]
            since = -held_s[timed]
            leave = arrive + stay_s[timed]
            curves = RateCurves(self.terms, now, which[timed], since.min(), leave.max())
            per_kwh[timed] = curves.mean(PER_KWH, arrive, np.minimum(arrive + charge_s[timed], leave))
            per_minute[timed] = curves.mean(PER_MINUTE, arrive, leave)
            per_reserved_minute[timed] = curves.mean(PER_RESERVED_MINUTE, since, arrive)
        fee = per_reserved_minute * reserved_min
        if not np.isnan(growths).all():
            growth = growths[which]
            fee = np.where(np.isnan(growth), fee, np.exp(np.minimum(growth * reserved_min, MAX_EXPONENT)))
        items = (fee + reservation_fee[which], start_fee[which], per_kwh * kwh, per_minute * stay_min)
        scale = minor_units[which]
        price = sum((_half_up(item * scale) for item in items), np.zeros(len(which)))
        if added_taxes.any():
            price += _half_up(price * added_taxes[which])
            per_kwh *= 1 + added_taxes[which]
        return price / scale, per_kwh


def _half_up(amounts: Floats) -> Floats:
    return np.floor(amounts + 0.500001)


class RateCurves:
    """The running totals of time-of-day rates, laid end to end so that one interpolation serves every tariff.

    Times are seconds from `now`.
    """

    def __init__(
        self, terms: Sequence[Terms], now: datetime, which: Indices, first_s: float, last_s: float
    ) -> None:
        start = now + timedelta(seconds=first_s)
        span = last_s - first_s + 1
        used = np.flatnonzero(np.bincount(which))
        offset = np.zeros(len(terms))
        offset[used] = np.arange(len(used)) * span - first_s
        self.offset = offset[which]
        segments = [
            s for k in used.tolist() for s in terms[k].segments(start, start + timedelta(seconds=span))
        ]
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
