"""A tariff as a value that can be fixed on a hold, and the exact bill that follows from it. No Django."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta
from decimal import ROUND_HALF_UP, Decimal
from itertools import pairwise
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from stations.money import rounded, tax_within
from stations.weekly import Interval, Period, occurrences

ZERO = Decimal(0)
HUNDREDTH = Decimal("0.01")
# The paper's fee grows without bound; past e^20 nobody can afford it anyway.
MAX_EXPONENT = 20


class Rates(NamedTuple):
    per_kwh: Decimal = ZERO
    per_minute: Decimal = ZERO
    per_reserved_minute: Decimal = ZERO
    per_overstay_minute: Decimal = ZERO


class Line(NamedTuple):
    """One item of a quote or a statement."""

    code: str
    quantity: Decimal
    unit: str
    amount: Decimal


class Flow(NamedTuple):
    """Energy that flowed evenly from `start` to `end`."""

    start: datetime
    end: datetime
    kwh: Decimal


@dataclass(frozen=True)
class Terms:
    """With `growth` set this is the paper's tariff: reserving costs exp(growth × minutes reserved)."""

    zone: str = "UTC"
    start_fee: Decimal = ZERO
    rates: Rates = Rates()  # noqa: RUF009
    bands: tuple[tuple[Period, Rates], ...] = ()
    growth: Decimal | None = None
    currency: str = ""
    tax_percent: Decimal = ZERO
    tax_included: bool = True
    # Once for each reservation, as some other operators charge.
    reservation_fee: Decimal = ZERO
    # The charger is another operator's. It is quoted at these prices, but billed by that operator.
    operator_bills: bool = False
    # Nobody has told us that operator's prices.
    estimate: bool = False

    @property
    def added_tax(self) -> Decimal:
        """The share by which tax raises these prices."""
        return ZERO if self.tax_included else self.tax_percent / 100

    def rates_at(self, moment: datetime) -> Rates:
        return self.segments(moment, moment + timedelta(seconds=1))[0][2]

    def segments(self, start: datetime, end: datetime) -> list[tuple[datetime, datetime, Rates]]:
        """[start, end) cut wherever the rates change. The first band that covers a moment sets its rates."""
        start = start.astimezone(UTC)
        end = end.astimezone(UTC)
        zone = ZoneInfo(self.zone)
        spans = [
            (*span, rates) for period, rates in self.bands for span in occurrences(period, start, end, zone)
        ]
        cuts = sorted({start, max(start, end), *(moment for span in spans for moment in span[:2])})
        return [
            (a, b, next((rates for begin, finish, rates in spans if begin <= a < finish), self.rates))
            for a, b in pairwise(cuts)
        ]

    def scaled(self, factor: Decimal) -> "Terms":
        """The same terms with charging dearer or cheaper by a factor."""

        def scale(rates: Rates) -> Rates:
            return rates._replace(per_kwh=rates.per_kwh * factor, per_minute=rates.per_minute * factor)

        return replace(self, rates=scale(self.rates), bands=tuple((p, scale(r)) for p, r in self.bands))

    def bill(
        self,
        *,
        reserved_at: datetime,
        parked_at: datetime,
        left_at: datetime | None,
        flows: Sequence[Flow] = (),
        overstay_from: datetime | None = None,
        earlier_overstays: Sequence[Interval] = (),
    ) -> list[Line]:
        """The items that cost something. Each is rounded, and they add up to the total. `left_at` None is no stay."""
        reserved = minutes(reserved_at, parked_at)
        if self.growth is None:
            fee = self._over_time("per_reserved_minute", reserved_at, parked_at)
        else:
            fee = min(self.growth * reserved, Decimal(MAX_EXPONENT)).exp()
        lines = [Line("reservation", reserved, "min", fee + self.reservation_fee)]
        if left_at is not None:
            stay = minutes(parked_at, left_at)
            kwh = sum((flow.kwh for flow in flows), ZERO)
            spans = [*earlier_overstays, (overstay_from or left_at, left_at)]
            late = [(start, min(end, left_at)) for start, end in spans if start < left_at]
            lines += [
                Line("start", Decimal(1), "stay", self.start_fee),
                Line("energy", kwh, "kWh", sum(map(self._price_of, flows), ZERO)),
                Line("time", stay, "min", self._over_time("per_minute", parked_at, left_at)),
                Line(
                    "overstay",
                    sum((minutes(*span) for span in late), ZERO),
                    "min",
                    sum((self._over_time("per_overstay_minute", *span) for span in late), ZERO),
                ),
            ]
        lines = [
            Line(code, quantity.quantize(HUNDREDTH, ROUND_HALF_UP), unit, rounded(amount, self.currency))
            for code, quantity, unit, amount in lines
        ]
        lines.append(
            Line("tax", self.tax_percent, "%", rounded(total(lines) * self.added_tax, self.currency))
        )
        return [line for line in lines if line.amount]

    def tax_in(self, lines: list[Line]) -> Decimal:
        """The part of a bill's total that is tax."""
        if self.tax_included:
            return tax_within(total(lines), self.tax_percent, self.currency)
        return total([line for line in lines if line.code == "tax"])

    def _price_of(self, flow: Flow) -> Decimal:
        segments = self.segments(flow.start, flow.end)
        if len(segments) < 2:
            return flow.kwh * self.rates_at(flow.start).per_kwh
        weighted = sum((rates.per_kwh * minutes(a, b) for a, b, rates in segments), ZERO)
        return flow.kwh * weighted / minutes(flow.start, flow.end)

    def _over_time(self, rate: str, start: datetime, end: datetime) -> Decimal:
        return sum((getattr(rates, rate) * minutes(a, b) for a, b, rates in self.segments(start, end)), ZERO)

    def to_json(self) -> dict[str, Any]:
        def written(rates: Rates) -> dict[str, str]:
            return {name: str(value) for name, value in rates._asdict().items()}

        return {
            "zone": self.zone,
            "start_fee": str(self.start_fee),
            "rates": written(self.rates),
            "bands": [
                {
                    "days": list(p.days),
                    "starts": p.starts.isoformat(),
                    "ends": p.ends.isoformat(),
                    "rates": written(r),
                }
                for p, r in self.bands
            ],
            "growth": None if self.growth is None else str(self.growth),
            "currency": self.currency,
            "tax_percent": f"{self.tax_percent.normalize():f}",
            "tax_included": self.tax_included,
            **({"reservation_fee": str(self.reservation_fee)} if self.reservation_fee else {}),
            **{flag: True for flag in ("operator_bills", "estimate") if getattr(self, flag)},
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Terms":
        def read(rates: dict[str, str]) -> Rates:
            return Rates(**{name: Decimal(value) for name, value in rates.items()})

        def period(band: dict[str, Any]) -> Period:
            return Period(
                tuple(band["days"]), time.fromisoformat(band["starts"]), time.fromisoformat(band["ends"])
            )

        return cls(
            zone=data["zone"],
            start_fee=Decimal(data["start_fee"]),
            rates=read(data["rates"]),
            bands=tuple((period(band), read(band["rates"])) for band in data["bands"]),
            growth=None if data["growth"] is None else Decimal(data["growth"]),
            currency=data.get("currency", ""),
            tax_percent=Decimal(data.get("tax_percent", 0)),
            tax_included=data.get("tax_included", True),
            reservation_fee=Decimal(data.get("reservation_fee", 0)),
            operator_bills=data.get("operator_bills", False),
            estimate=data.get("estimate", False),
        )


def minutes(start: datetime, end: datetime) -> Decimal:
    elapsed = (end.astimezone(UTC) - start.astimezone(UTC)).total_seconds()
    return Decimal(str(max(elapsed, 0.0))) / 60


def total(lines: list[Line]) -> Decimal:
    return sum((line.amount for line in lines), ZERO)
