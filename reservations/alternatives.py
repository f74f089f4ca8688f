"""The few stations that would suit a driver best, for them to compare."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from reservations.models import Hold, Request
from reservations.options import feasible_options
from reservations.payloads import Payload, station_payload
from reservations.snapshots import snapshot_around
from stations.models import Station

MOST = 5


def alternatives(request: Request, now: datetime) -> list[Payload]:
    """Best first. The driver's own spaces count as free, and a station that they named is not a limit here."""
    if request.state not in (Request.State.WAITING, Request.State.OFFERED, Request.State.RESERVED):
        return []
    own = list(Hold.objects.live().filter(request=request).values_list("space", flat=True))
    scene = snapshot_around(request.region, [request], now, own).scene
    scene = scene.at(now, [replace(scene.drivers[0], station=None)], scene.free)
    options = feasible_options(scene)
    ranked = options.take(np.argsort(scene.steered(options)))
    station_ids = scene.spaces.station[ranked.resource]
    rows = np.sort(np.unique(station_ids, return_index=True)[1])[:MOST]
    stations = Station.objects.defer("imported").in_bulk(station_ids[rows].tolist())
    return [
        {
            "station": station_payload(stations[station_id]),
            "price": f"{quote.price:.2f}",
            "eta_s": round(quote.travel_s, 1),
            "wait_s": 0,
            "power_kw": round(quote.power_kw, 1),
            "energy_kwh": quote.energy_kwh,
            "charge_s": round(quote.charge_s),
            "drive_m": round(quote.drive_m, 1),
            "walk_m": None if quote.walk_m is None else round(quote.walk_m, 1),
        }
        for station_id, quote in zip(station_ids[rows].tolist(), scene.quotes(ranked.take(rows)), strict=True)
    ]
