"""The few stations that would suit a driver best, for them to compare."""

import heapq
import math
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from reservations.models import Hold, Request
from reservations.options import Assessment, Quote, Scene, feasible_options
from reservations.options.exposure import exposure
from reservations.options.lines import Burdens, Lines
from reservations.options.outlook import FUTURES
from reservations.options.steering import longest_trip_s, steered_cost
from reservations.payloads import Payload, station_payload
from reservations.snapshots import snapshot_around
from stations.geo import Floats
from stations.models import Station
from stations.money import written

MOST = 5


class Choice(NamedTuple):
    station_id: int
    burden: float
    wait_s: float
    quote: Quote


def alternatives(request: Request, now: datetime) -> list[Payload]:
    """Best first. The driver's own spaces count as free, and a station that they named is not a limit here."""
    if request.state not in (Request.State.WAITING, Request.State.OFFERED, Request.State.RESERVED):
        return []
    own = list(Hold.objects.live().filter(request=request).values_list("space", flat=True))
    snapshot = snapshot_around(request.region, [request], now, own, with_lines=True)
    i = [each.pk for each in snapshot.requests].index(request.pk)
    drivers = list(snapshot.scene.drivers)
    drivers[i] = replace(drivers[i], station=None)
    scene = snapshot.scene.at(now, drivers, snapshot.scene.free)

    free = _free(scene, i)
    # Where the driver is in line and a weaker space is free, that is the one that they need to be shown.
    own_station_id = (
        request.line_station_id if any(c.station_id == request.line_station_id for c in free) else None
    )
    lines = [choice for choice in _lines(scene, i) if choice.station_id != own_station_id]
    each: dict[int, Choice] = {}
    for choice in heapq.merge(free, lines, key=lambda choice: choice.burden):
        each.setdefault(choice.station_id, choice)
    # Their own line is what they compare the others with, so it is always shown.
    others = [station_id for station_id in each if station_id != request.line_station_id]
    left_out = others[MOST - (request.line_station_id in each) :]
    best = {station_id: choice for station_id, choice in each.items() if station_id not in left_out}
    stations = Station.objects.defer("imported").in_bulk(best.keys())
    return [_payload(choice, stations[choice.station_id]) for choice in best.values()]


def _free(scene: Scene, i: int) -> list[Choice]:
    """By the driver's own cost, with the least wasteful first among equals."""
    pairs = feasible_options(scene, np.array([i]))
    own_cost = pairs.cost + exposure(scene, pairs, longest_trip_s(scene)) * (1 - pairs.missed)
    return _choices(scene, pairs.take(np.lexsort((steered_cost(scene, pairs), own_cost))), None)


def _lines(scene: Scene, i: int) -> list[Choice]:
    if not scene.rules.lines:
        return []
    lines = Lines(scene)
    full = np.flatnonzero((scene.free == 0) & scene.spaces.offerable)
    lines.leave(i)
    pairs = Assessment.join([lines.own.take(lines.own.driver == i), lines.open_to(np.array([i]), full)])
    scene.outlook.prepare(pairs.resource.tolist())
    wait_s = np.empty((len(pairs), FUTURES))
    for row, j in enumerate(pairs.resource.tolist()):
        if j == scene.lines[i]:
            lines.join(pairs, row)
            wait_s[row] = lines.wait_of(i)
            lines.leave(i)
        else:
            wait_s[row] = lines.tail(j).wait_s
    open_then = [choice for choice in _choices(scene, pairs, wait_s) if math.isfinite(choice.burden)]
    return sorted(open_then, key=lambda choice: choice.burden)


def _choices(scene: Scene, pairs: Assessment, wait_s: Floats | None) -> list[Choice]:
    burdens = Burdens(scene, pairs, steered=False).of(slice(None), wait_s).tolist()
    waits_s = [0] * len(pairs) if wait_s is None else np.maximum(1, np.median(wait_s, axis=1)).tolist()
    return list(
        map(Choice, scene.spaces.station[pairs.resource].tolist(), burdens, waits_s, scene.quotes(pairs))
    )


def _payload(choice: Choice, station: Station) -> Payload:
    quote = choice.quote
    return {
        "station": station_payload(station),
        "price": written(quote.price, quote.terms.currency),
        "price_known": not quote.terms.estimate,
        "eta_s": round(quote.travel_s, 1),
        "wait_s": round(choice.wait_s),
        "power_kw": round(quote.power_kw, 1),
        "energy_kwh": quote.energy_kwh,
        "charge_s": round(quote.charge_s),
        "drive_m": round(quote.drive_m, 1),
        "walk_m": None if quote.walk_m is None else round(quote.walk_m, 1),
    }
