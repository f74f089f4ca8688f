"""The energy of one session, from whichever of its meter's readings have arrived. No Django.

The result depends on the set of readings and not on their order, so repeats and delays change nothing.
Where the readings allow two stories, the one with less energy is taken.
"""

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

START = "start"
SAMPLE = "sample"
STOP = "stop"
MAX_METER_WH = 10**15
# Several times the largest lorry's battery.
MAX_SESSION_WH = 5_000_000
# Believed however little time the clocks show, since a clock can be wrong: a large car's battery.
ALWAYS_POSSIBLE_WH = 120_000
# The same, between two readings around a reset.
RESET_SLACK_WH = 5000
# Less time than this between two readings says nothing about power.
SHORTEST_S = 5
MAX_KEPT = 60
PROMPT_S = 5


class Reading(NamedTuple):
    wh: float
    at: float | None
    """By the charger's clock, in seconds since 1970."""
    heard_at: float
    """By ours."""
    kind: str = SAMPLE
    phases: int = 0
    """How many per-phase registers it is the sum of, or 0 for a total."""
    in_kwh: bool = False


def stored(rows: Sequence[Sequence[object]]) -> list[Reading]:
    """From their JSON."""
    return [Reading._make(row) for row in rows]


def add(readings: Sequence[Reading], new: Reading) -> list[Reading]:
    """A session has one start and one stop, and the first of each stands."""
    for old in readings:
        if old.kind == new.kind and (new.kind != SAMPLE or (old.wh, old.at) == (new.wh, new.at)):
            return list(readings)
    kept = _in_order([*readings, new])
    if len(kept) > MAX_KEPT:
        # A reading in the middle of a steady rise tells nothing that its neighbours do not.
        values = [reading.wh for reading in kept]
        steady = (
            k for k in range(2, len(kept) - 2) if values[k - 2 : k + 3] == sorted(values[k - 2 : k + 3])
        )
        del kept[next(steady, len(kept) // 2)]
    return kept


def credible(readings: Sequence[Reading], max_kw: float) -> list[Reading]:
    """In order, without those that no meter on a plug of this power could have shown."""
    most_phases = max((reading.phases for reading in readings), default=0)
    stopped_at = next((reading.at for reading in readings if reading.kind == STOP), None)
    usable = [
        reading
        for reading in _in_order(readings)
        # Meters show 0 when they cannot be read, and after a loss of power.
        if (reading.wh > 0 or reading.kind == START)
        and reading.phases in (0, most_phases)
        and not (reading.kind == SAMPLE and reading.at and stopped_at and reading.at > stopped_at)
    ]
    return usable[:1] + [reading for reading in usable[1:] if _can_follow(usable[0], reading, max_kw)]


def total_wh(readings: Sequence[Reading], max_kw: float) -> float | None:
    """None unless two readings can be compared."""
    if len(usable := credible(readings, max_kw)) < 2:
        return None
    first = usable[0]
    # Readings with no time of their own cannot show a reset, since they may only be late.
    timed = [reading for reading in usable[1:] if reading.kind == STOP or _is_after(reading, first)]
    before_resets = 0.0
    base_wh = first.wh
    peak = first
    for position, reading in enumerate(timed):
        if reading.wh >= peak.wh:
            peak = reading
        elif _is_reset(base_wh, peak, timed[position:], max_kw):
            before_resets += peak.wh - base_wh
            base_wh = 0
            peak = reading
    highest_wh = max(reading.wh for reading in usable[1:])
    if peak is first and highest_wh < first.wh:
        return None
    return min(max(before_resets + peak.wh - base_wh, highest_wh - first.wh), MAX_SESSION_WH)


def held_up_since(readings: Sequence[Reading]) -> float | None:
    """The charger's time of the last of these, unless it came as promptly as the first.

    Then our own clock is the better one, since a charger's may be hours out.
    """
    if not readings or (last := readings[-1]).at is None or not 0 < last.at < last.heard_at:
        return None
    first = readings[0]
    if first is last or first.at is None:
        return last.at
    delays_s = [reading.heard_at - (reading.at or 0) for reading in (first, last)]
    return None if abs(delays_s[1] - delays_s[0]) < PROMPT_S else last.at


def _in_order(readings: Sequence[Reading]) -> list[Reading]:
    return sorted(readings, key=lambda each: (each.kind != START, each.kind == STOP, each.at or 0, each.wh))


def _is_after(reading: Reading, first: Reading) -> bool:
    return reading.at is not None and reading.at >= (first.at or 0)


def _elapsed_s(earlier: Reading, later: Reading) -> float:
    by_charger_s = later.at - earlier.at if later.at and earlier.at else 0
    return max(by_charger_s, later.heard_at - earlier.heard_at, 0)


def _most_wh(earlier: Reading, later: Reading, max_kw: float) -> float:
    return max_kw * _elapsed_s(earlier, later) / 3.6


def _can_follow(first: Reading, reading: Reading, max_kw: float) -> bool:
    # Kilowatt-hours that are labelled Wh look like a thousandth of the start, or a little more.
    if first.wh > ALWAYS_POSSIBLE_WH and -1 <= reading.wh - first.wh / 1000 <= ALWAYS_POSSIBLE_WH / 1000:
        return False
    # Watt-hours that are labelled kWh give themselves away by a thousand times the power.
    may_be_mislabelled = (
        reading.in_kwh and reading.kind == SAMPLE and _elapsed_s(first, reading) >= SHORTEST_S
    )
    slack_wh = 1000 if may_be_mislabelled else ALWAYS_POSSIBLE_WH
    return reading.wh - first.wh <= min(slack_wh + _most_wh(first, reading, max_kw), MAX_SESSION_WH)


def _is_reset(base_wh: float, peak: Reading, following: Sequence[Reading], max_kw: float) -> bool:
    """Whether the meter started again from 0 after the peak. One low reading is a glitch; a rising run is a reset."""
    low = following[0]
    if low.wh >= min(peak.wh / 2, base_wh or peak.wh) or low.wh > RESET_SLACK_WH + _most_wh(
        peak, low, max_kw
    ):
        return False
    run = list(takewhile(lambda reading: reading.wh < peak.wh, following))
    if len(run) < 2 or run[-1].wh <= low.wh:
        return False
    later = following[len(run) :]
    if peak.wh == base_wh:
        # Samples that count from the session's start, or on one phase, while the start was the lifetime total.
        return not later and not low.phases
    return not later or later[0].wh - run[-1].wh <= RESET_SLACK_WH + _most_wh(run[-1], later[0], max_kw)
