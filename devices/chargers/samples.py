"""Energy, power and state of charge, out of either version's meter values. No Django."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from devices.chargers.energy import SAMPLE, START, STOP, Reading
from devices.chargers.fields import Fields

ENERGY = "energy.active.import.register"
POWER = "power.active.import"
SOC = "soc"
FACTORS = {
    ENERGY: {"": 1, "wh": 1, "kwh": 1000},
    POWER: {"": 1, "w": 1, "kw": 1000},
    SOC: {"": 1, "percent": 1, "%": 1},
}
KINDS = {"transaction.begin": START, "transaction.end": STOP}
PHASES = ("l1", "l2", "l3")
# A day's readings at five minutes apart. Past that, the first and the last of them say enough.
MAX_READINGS = 300


class Value(NamedTuple):
    amount: float
    phase: str
    at_outlet: bool
    in_thousands: bool


class Samples(NamedTuple):
    readings: list[Reading]
    power_kw: float | None = None
    soc_percent: float | None = None
    unreadable: bool = False
    """It names an energy register that could not be used."""
    at: float | None = None
    """The latest of their times."""


def read(meter_values: Sequence[Fields], now: datetime, *, one_connector: bool) -> Samples:
    """A meter at the inlet counts only on a charger with one connector, since it may serve them all."""
    groups: dict[tuple[float | None, str, str], list[Value]] = defaultdict(list)
    names_energy = False
    for entry in meter_values:
        at = entry.time("timestamp")
        for sample in entry.children("sampledValue"):
            measurand = sample.text("measurand").lower() or ENERGY
            names_energy |= measurand == ENERGY
            if value := _value_of(sample, measurand, one_connector):
                kind = KINDS.get(sample.text("context").lower(), SAMPLE)
                groups[at.timestamp() if at else None, kind, measurand].append(value)
    times = [time for time, _, _ in groups if time]
    readings = []
    latest: dict[str, float] = {}
    for (time, kind, measurand), values in sorted(groups.items(), key=lambda group: group[0][0] or 0):
        for amount, phases, in_thousands in _totals(values):
            if measurand == ENERGY:
                readings.append(Reading(amount, time, now.timestamp(), kind, phases, in_thousands))
            elif kind != START:
                latest[measurand] = amount
    del readings[MAX_READINGS // 2 : -MAX_READINGS // 2]
    power_kw = latest[POWER] / 1000 if 0 <= latest.get(POWER, -1) <= 5_000_000 else None
    soc_percent = latest[SOC] if 0 < latest.get(SOC, 0) <= 100 else None
    return Samples(readings, power_kw, soc_percent, names_energy and not readings, max(times, default=None))


def _value_of(sample: Fields, measurand: str, one_connector: bool) -> Value | None:
    measure = sample.child("unitOfMeasure")
    unit = (measure.text("unit") or sample.text("unit")).lower()
    factor = FACTORS.get(measurand, {}).get(unit)
    exponent = measure.whole("multiplier") or 0
    number = sample.number("value")
    if factor is None or number is None or abs(exponent) > 9 or sample.word("format", ["SignedData"]):
        return None
    location = sample.text("location").lower()
    at_outlet = measurand == SOC or location in ("", "outlet", "cable")
    if not (at_outlet or (one_connector and location in ("inlet", "body"))):
        return None
    phase = sample.text("phase").lower().removesuffix("-n")
    return Value(number * factor * 10.0**exponent, phase, at_outlet, factor == 1000)


def _totals(values: list[Value]) -> Iterator[tuple[float, int, bool]]:
    """Of values taken at one moment: the totals, or else the sum of the phases, with their number."""
    values = [value for value in values if value.at_outlet] or values
    if totals := [value for value in values if not value.phase]:
        yield from ((value.amount, 0, value.in_thousands) for value in totals)
    elif phases := {value.phase: value.amount for value in values if value.phase in PHASES}:
        yield sum(phases.values()), len(phases), values[0].in_thousands
