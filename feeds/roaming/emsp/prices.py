"""A partner's tariff as our terms, so that its spaces are priced and compared like ours.

Terms know rates by the hour of the week. A tariff that depends on anything else gives terms marked as an estimate.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, time
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from feeds.roaming.serializers import DAYS
from stations.models import Region
from stations.terms import ZERO, Rates, Terms
from stations.weekly import Period

Tariff = dict[str, Any]

DAY_MINUTES = 24 * 60
# Rounding up to steps of no more than this, in Wh or seconds, changes a bill by next to nothing.
FINE_STEP = 60
BY_USE = {f"{bound}_{what}" for bound in ("min", "max") for what in ("kwh", "current", "power", "duration")}


class Component(NamedTuple):
    kind: str
    """A dimension, or RESERVATION_TIME or RESERVATION_FLAT."""
    price: Decimal
    """With tax."""
    days: frozenset[int]
    starts: int
    ends: int
    """Minutes after midnight."""

    def applies(self, day: int, minute: int) -> bool:
        within = (
            self.starts <= minute < self.ends
            if self.starts < self.ends
            else not self.ends <= minute < self.starts
        )
        return within and day in self.days


def terms_of_connectors(
    connectors: Sequence[Sequence[Tariff]], region: Region, now: datetime
) -> Terms | None:
    """One space has one price. If its plugs differ, that is the dearest, as an estimate."""
    each = [_in_force(tariffs, region, now) for tariffs in connectors]
    known = [terms_of(tariff, region, now.astimezone(region.zone).date()) for tariff in each if tariff]
    if not known:
        return None
    dearest = max(known, key=lambda terms: (terms.rates.per_kwh, terms.rates.per_minute, terms.start_fee))
    return dearest if all(each) and len(set(known)) == 1 else replace(dearest, estimate=True)


def _in_force(tariffs: Sequence[Tariff], region: Region, now: datetime) -> Tariff | None:
    for tariff in tariffs:
        current = tariff.get("start_date_time", now) <= now <= tariff.get("end_date_time", now)
        if current and tariff["type"] == "REGULAR" and tariff["currency"].upper() == region.currency:
            return tariff
    return None


def terms_of(tariff: Tariff, region: Region, today: date) -> Terms:
    components, exact = _components(tariff, today)
    cuts = sorted({0, DAY_MINUTES, *(minute for one in components for minute in (one.starts, one.ends))})
    days_of: dict[tuple[int, int, Rates], list[int]] = defaultdict(list)
    minutes_at: dict[Rates, int] = defaultdict(int)
    fees = set()
    for day in range(7):
        for starts, ends in pairwise(cuts):
            # For each dimension, the first component that applies counts.
            price = defaultdict(
                Decimal, {one.kind: one.price for one in reversed(components) if one.applies(day, starts)}
            )
            idle = max(price["PARKING_TIME"] - price["TIME"], ZERO)
            rates = Rates(
                price["ENERGY"],
                *(_per_minute(rate) for rate in (price["TIME"], price["RESERVATION_TIME"], idle)),
            )
            days_of[starts, ends, rates].append(day)
            minutes_at[rates] += ends - starts
            fees.add((price["FLAT"], price["RESERVATION_FLAT"]))
            # We do not know beforehand for how much of the stay the car will charge.
            exact &= price["PARKING_TIME"] == price["TIME"]
    usual = max(minutes_at, key=lambda rates: minutes_at[rates])
    start_fee, reservation_fee = max(fees)
    return Terms(
        zone=region.timezone,
        start_fee=start_fee,
        reservation_fee=reservation_fee,
        rates=usual,
        bands=tuple(
            (Period(tuple(days), _clock(starts), _clock(ends)), rates)
            for (starts, ends, rates), days in days_of.items()
            if rates != usual
        ),
        currency=region.currency,
        operator_bills=True,
        estimate=not exact or len(fees) > 1,
    )


def _components(tariff: Tariff, today: date) -> tuple[list[Component], bool]:
    """In order of precedence, and whether they say all that the tariff does."""
    exact = "min_price" not in tariff and "max_price" not in tariff
    plain: list[Component] = []
    by_use: list[Component] = []
    for element in tariff["elements"]:
        limits = element.get("restrictions", {})
        in_force = limits.get("start_date", today) <= today < limits.get("end_date", date.max)
        # We cancel a reservation before it expires.
        if not in_force or limits.get("reservation") == "RESERVATION_EXPIRES":
            continue
        days = frozenset(map(DAYS.index, limits.get("day_of_week") or DAYS))
        hours = [_minutes(limits.get(name, "00:00")) for name in ("start_time", "end_time")]
        for one in element["price_components"]:
            kind = f"RESERVATION_{one['type']}" if limits.get("reservation") else one["type"]
            component = Component(kind, one["price"] * (1 + one["vat"] / 100), days, *hours)
            (by_use if BY_USE & limits.keys() else plain).append(component)
            exact &= one["type"] == "FLAT" or one["step_size"] <= FINE_STEP
    # What depends on use counts only where nothing else sets a price, and then the dearest does.
    return plain + sorted(by_use, key=lambda one: -one.price), exact and not by_use


def _per_minute(per_hour: Decimal) -> Decimal:
    return round(per_hour / 60, 6)


def _minutes(clock: str) -> int:
    return (int(clock[:2]) * 60 + int(clock[3:])) % DAY_MINUTES


def _clock(minutes: int) -> time:
    return time(*divmod(minutes % DAY_MINUTES, 60))
