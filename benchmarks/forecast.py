"""Forecasts of departures against real charging logs. Exits 1 if a target is missed.

python -m benchmarks.forecast LOG.csv [LOG.csv ...]

The model is learned once, from the latest stays of a log's first two thirds, and forecasts the last third.
It knows when and where a car came, how long it has stayed, and whether earlier sessions show its charger to be a rapid.
It never sees a session's own energy or end. The rival knows only the mean stay, and so takes stays to be
exponential, which assumes nothing more.

A window can be narrow by being wrong, so the interval score is checked too: the mean width, plus ten times
the mean time by which departures fall outside. The rival's window may hold far fewer than 80%, so one that does
hold them, and still knows nothing of the car, is shown beside it.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reservations.options.forecast import MOST_STAYS, Occupant, PastStay, StayModel, learn
from simulation.experiment.log import Session, read_log
from simulation.experiment.scenario import ScenarioError
from stations.geo import Floats

EARLIER_SHARE = 2 / 3
WINDOW = np.array([0.1, 0.9])
MISS_WEIGHT = 2 / (1 - 0.8)
LEAST_HELD = 0.75
MOST_HELD = 0.85
# No AC post averages more than this over a session.
RAPID_KW = 23
# Fixed in advance. A moment such as half-way through a stay would give away its length.
MOMENTS_S = {"on arrival": [0], "part-way": [900, 1800, 3600, 7200, 14_400]}


class Marks(NamedTuple):
    held: float
    median_min: float
    mean_min: float
    score_min: float

    def __str__(self) -> str:
        return f"{self.held:.1%} | {self.median_min:.0f} | {self.mean_min:.0f} | {self.score_min:.0f}"


class Forecaster:
    """What a region would know at the moment `now`."""

    def __init__(self, sessions: Sequence[Session], now: datetime) -> None:
        earlier = [session for session in sessions if session.starts < now]
        powers = defaultdict(list)
        for session in earlier:
            if session.kwh and session.ends <= now:
                powers[session.point, session.charger].append(session.kwh / length_s(session) * 3600)
        self.rapids = {charger for charger, kw in powers.items() if np.quantile(kw, 0.75) > RAPID_KW}
        self.stations = {point: k for k, point in enumerate({session.point for session in sessions})}
        self.model: StayModel = learn([self._past(session, now) for session in earlier[-MOST_STAYS:]])

    def car(self, session: Session, parked_s: float) -> Occupant:
        dc = (session.point, session.charger) in self.rapids
        return Occupant(parked_s, dc=dc, hour=session.starts.hour, station=self.stations[session.point])

    def _past(self, session: Session, now: datetime) -> PastStay:
        parked_s = (min(session.ends, now) - session.starts).total_seconds()
        ended_ago_s = (now - session.ends).total_seconds() if session.ends <= now else None
        return PastStay(self.car(session, parked_s), ended_ago_s)


def length_s(session: Session) -> float:
    return (session.ends - session.starts).total_seconds()


def marks_of(windows_s: Floats, remaining_s: Floats) -> Marks:
    earliest_s, latest_s = windows_s.T
    outside_s = np.maximum(earliest_s - remaining_s, 0) + np.maximum(remaining_s - latest_s, 0)
    width_s = latest_s - earliest_s
    return Marks(
        held=float(np.mean(outside_s == 0)),
        median_min=float(np.median(width_s)) / 60,
        mean_min=float(np.mean(width_s)) / 60,
        score_min=float(np.mean(width_s + MISS_WEIGHT * outside_s)) / 60,
    )


def in_hindsight(remaining_s: Floats) -> Floats:
    """The same window for every car, with a tenth of these departures before it and a tenth after."""
    return np.tile(np.quantile(remaining_s, WINDOW), (len(remaining_s), 1))


def measure(name: str, sessions: Sequence[Session]) -> dict[str, bool]:
    now = sessions[int(len(sessions) * EARLIER_SHARE)].starts
    forecaster = Forecaster(sessions, now)
    later = [session for session in sessions if session.starts >= now]
    met = {}
    for when, moments_s in MOMENTS_S.items():
        cases = [(session, at_s) for session in later for at_s in moments_s if at_s < length_s(session)]
        cars = [forecaster.car(session, at_s) for session, at_s in cases]
        remaining_s = np.array([length_s(session) - at_s for session, at_s in cases])
        probabilities = np.tile(WINDOW, (len(cases), 1))
        ours = marks_of(forecaster.model.all_remaining_s(cars, probabilities), remaining_s)
        rival = marks_of(-np.log1p(-probabilities) * forecaster.model.mean_stay_s, remaining_s)
        print(f"| {name} | {when} | {len(cases):,} | EVPark | {ours} |")
        print(f"| | | | Mean stay only | {rival} |")
        print(f"| | | | One window, in hindsight | {marks_of(in_hindsight(remaining_s), remaining_s)} |")
        label = f"{name}, {when}:"
        met[f"{label} holds {LEAST_HELD:.0%} to {MOST_HELD:.0%}"] = LEAST_HELD <= ours.held <= MOST_HELD
        met[f"{label} narrower"] = ours.median_min < rival.median_min and ours.mean_min < rival.mean_min
        met[f"{label} a better score"] = ours.score_min < rival.score_min
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="+", type=Path)
    try:
        logs = {
            path.stem: read_log(str(path), "", lambda line: print(line, file=sys.stderr))
            for path in parser.parse_args().logs
        }
    except ScenarioError as error:
        parser.error(str(error))
    print("| Log | When | Forecasts | By | Held | Median width (min) | Mean width (min) | Score (min) |")
    print("|---" * 8 + "|")
    met = {}
    for name, sessions in logs.items():
        met |= measure(name, sessions)
    for target, held in met.items():
        print(f"{'met' if held else 'MISSED':8}{target}")
    sys.exit(not all(met.values()))


if __name__ == "__main__":
    main()
