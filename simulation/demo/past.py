"""A generated past for the demo's town, so that its dashboard has something to compare and plan from.

It is only the dashboard's sums, with a few faults and one closure. Requests and stays of hours would mislead the
forecasts of a town whose cars stay for minutes.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from django.db import transaction

from frontend.dashboard.figures import Sums, beginning_of
from frontend.dashboard.models import Quarter, UnmetRequest
from frontend.dashboard.periods import DAY, midnight
from frontend.dashboard.sources import SOURCES
from reservations.models import Event
from simulation.demo.survey import Stop, stops_in_play
from simulation.experiment import demand
from stations.geo import GRID_DEGREES, Floats, Point, to_xyz
from stations.models import Closure, Region
from stations.money import rounded

# Enough for the last whole month and the one before it.
DAYS = 93
DAY_S = 86_400
DRIVERS_PER_SPACE = 4.5
MOST_DRIVERS = 900
# Demand at the start, against today's, and on each day of the week.
FIRST_DEMAND = 0.8
WEEK = (1, 1.03, 1.03, 1.05, 1.08, 0.92, 0.75)
DESTINATIONS = 500
# The shares of all drivers who want to be in each of the neighbourhoods that have the fewest spaces.
NEGLECTED_SHARES = (0.07, 0.04)
NEIGHBOURHOOD_M = 500
WALK_M = (230, 770)
STAY_S = 7200
KW = 11
PRICE_PER_KWH = 0.39
ROADWORKS_DAYS_AGO = (19, 9)
ROADWORKS_M = 350
FAULTS_PER_SPACE = 0.15


class Driver(NamedTuple):
    at_s: float
    destination: int
    walk_m: float
    stay_s: float
    drive_s: float
    kwh: float


def give_a_past(region: Region, places: list[Point], now: datetime) -> None:
    """Unless it has a history already."""
    if beginning_of(region, now).opened == now:
        _generate(region, stops_in_play(region), places, now)


@transaction.atomic
def _generate(region: Region, stops: list[Stop], places: list[Point], now: datetime) -> None:
    """Each driver takes the nearest free space within their walk, or goes without. `places` are on the streets."""
    rng = np.random.default_rng(1)
    start = midnight(now.astimezone(region.zone).date() - DAYS * DAY, region.zone)
    xyz = to_xyz([stop.point for stop in stops])
    destinations = _destinations(stops, places, rng)
    away_m = np.linalg.norm(to_xyz(destinations)[:, None] - xyz, axis=2)
    nearby = [[(row[k], k) for k in np.argsort(row) if row[k] <= WALK_M[1]] for row in away_m.tolist()]
    dug_up = set(np.flatnonzero(np.linalg.norm(xyz - xyz[len(stops) // 8], axis=1) <= ROADWORKS_M).tolist())
    dug_from_s, dug_until_s = ((DAYS - days) * DAY_S for days in ROADWORKS_DAYS_AGO)
    free_at = [[0.0] * len(stop.spaces) for stop in stops]
    end_s = (now - start).total_seconds()
    sums = defaultdict[int, Sums](Sums)
    unmet = []
    for driver in _drivers(region, start, end_s, sum(map(len, free_at)), rng):
        slot = sums[_slot_s(driver.at_s)]
        slot.requests += 1
        shut = dug_up if dug_from_s <= driver.at_s < dug_until_s else ()
        within = [(metres, k) for metres, k in nearby[driver.destination] if metres <= driver.walk_m]
        for metres, k in within:
            if k not in shut and free_at[k][0] <= driver.at_s:
                heapq.heapreplace(free_at[k], driver.at_s + driver.drive_s + driver.stay_s)
                _park(slot, driver, metres)
                break
        else:
            slot.unmet += 1
            slot.wandered += 1
            slot.waited_s += 2 * driver.drive_s
            lat, lon = (np.round(destinations[driver.destination] / GRID_DEGREES) * GRID_DEGREES).round(3)
            at = start + timedelta(seconds=driver.at_s)
            code = "no_free_space" if within else "distance_limit"
            unmet.append(UnmetRequest(region=region, at=at, lat=lat, lon=lon, waiting_code=code))
    _save_sums(region, start, sums)
    UnmetRequest.objects.bulk_create(unmet)
    since, until = (start + timedelta(seconds=seconds) for seconds in (dug_from_s, dug_until_s))
    Closure.objects.bulk_create(
        Closure(space_id=pk, starts_at=since, ends_at=until, reason="Roadworks (generated)")
        for k in dug_up
        for pk in stops[k].space_ids
    )
    Event.objects.bulk_create(_faults(region, [pk for stop in stops for pk in stop.space_ids], start, rng))


def _destinations(stops: list[Stop], places: list[Point], rng: np.random.Generator) -> Floats:
    """Round the stations, by their size, and in the neglected neighbourhoods."""
    points = np.array([stop.point for stop in stops])
    sizes = np.array([len(stop.spaces) for stop in stops])
    centres = rng.choice(points, DESTINATIONS, p=sizes / sizes.sum())
    place_xyz = to_xyz(places)
    away_m = np.linalg.norm(place_xyz[:, None] - to_xyz(points), axis=2)
    spaces = np.where(away_m.min(axis=1) <= NEIGHBOURHOOD_M, (away_m <= WALK_M[1]) @ sizes, np.inf)
    first = 0
    for share in NEGLECTED_SHARES:
        chosen = int(spaces.argmin())
        count = round(share * DESTINATIONS)
        centres[first : first + count] = places[chosen]
        first += count
        spaces[np.linalg.norm(place_xyz - place_xyz[chosen], axis=1) <= 3 * NEIGHBOURHOOD_M] = np.inf
    return demand.moved(centres, rng.normal(0, demand.DESTINATION_SPREAD_M, (DESTINATIONS, 2)))


def _drivers(
    region: Region, start: datetime, end_s: float, spaces: int, rng: np.random.Generator
) -> Iterator[Driver]:
    today = min(DRIVERS_PER_SPACE * spaces, MOST_DRIVERS)
    weekdays = np.roll(WEEK, -start.astimezone(region.zone).weekday())
    daily = today * np.linspace(FIRST_DEMAND, 1, DAYS + 1) * np.resize(weekdays, DAYS + 1)
    hourly = rng.poisson(np.outer(daily, demand.DAY / demand.DAY.sum()).ravel())
    times_s = np.sort(3600 * (np.repeat(np.arange(len(hourly)), hourly) + rng.random(hourly.sum())))
    times_s = times_s[times_s < end_s]
    count = len(times_s)
    columns = (
        times_s,
        rng.integers(DESTINATIONS, size=count),
        rng.uniform(*WALK_M, count),
        STAY_S * rng.lognormal(-(demand.STAY_SIGMA**2) / 2, demand.STAY_SIGMA, count),
        rng.uniform(120, 600, count),
        rng.uniform(10, 30, count),
    )
    return map(Driver, *(column.tolist() for column in columns))


def _slot_s(at_s: float) -> int:
    """Quarters for the days that a chart may show by the quarter, and hours before them, to save time."""
    length_s = 900 if at_s > (DAYS - 1) * DAY_S else 3600
    return int(at_s // length_s) * length_s


def _park(slot: Sums, driver: Driver, walk_m: float) -> None:
    charge_s = min(driver.kwh / KW * 3600, driver.stay_s)
    slot.parked += 1
    slot.cost += walk_m / driver.walk_m / 2
    slot.to_space_s += driver.drive_s
    slot.reserved_s += driver.drive_s
    slot.occupied_s += driver.stay_s
    slot.parked_s += driver.stay_s
    slot.blocked_s += driver.stay_s - charge_s
    slot.energy_kwh += KW * charge_s / 3600


def _save_sums(region: Region, start: datetime, sums: dict[int, Sums]) -> None:
    names = [name for source in SOURCES for name in source.sums]
    rows = []
    for at_s, slot in sums.items():
        slot.revenue = rounded(Decimal(slot.energy_kwh * PRICE_PER_KWH), region.currency)
        amounts = {name: getattr(slot, name) for name in names}
        rows.append(Quarter(region=region, at=start + timedelta(seconds=at_s), **amounts))
    Quarter.objects.bulk_create(rows)


def _faults(
    region: Region, space_ids: list[int], start: datetime, rng: np.random.Generator
) -> Iterator[Event]:
    """Each lasts up to four days, and is over by today."""
    for pk in rng.choice(space_ids, round(FAULTS_PER_SPACE * len(space_ids)), replace=False).tolist():
        broke = start + rng.uniform(0, DAYS - 4) * DAY
        for at, faulted in ((broke, True), (broke + rng.uniform(0.1, 4) * DAY, False)):
            yield Event(
                region=region,
                at=at,
                kind=Event.Kind.SERVICE,
                actor="clock",
                reason="A generated fault" if faulted else "",
                space_id=pk,
                detail={"faulted": faulted},
            )
