"""A generated city in the database, for benchmarks. Import it after `scratch.set_up`."""

from datetime import time
from decimal import Decimal
from uuid import uuid4

import numpy as np
from django.utils import timezone

from accounts.models import User
from reservations import positions
from reservations.models import Request
from simulation.town.sprawl import CENTRE, generate_network
from stations.geo import Point
from stations.models import Occupancy, OpeningPeriod, Region, Space, Station, Tariff
from stations.streets.store import save_streets

SPACES_PER_STATION = 4
METRES_PER_DEGREE = 111_195


def make_city(stations: int, junctions: int, occupancy: str = Occupancy.OCCUPIED, number: int = 0) -> Region:
    """A third of the tariffs change with the time of day, and a tenth of the stations close at night.

    Cities with different numbers lie too far apart to share drivers.
    """
    rng = np.random.default_rng(1)
    region = Region.objects.create(slug=f"generated-{number}", name="Generated city", generated=True)
    network = generate_network(junctions, centre=Point(CENTRE.lat - 2 * number, CENTRE.lon))
    save_streets(region, network)
    tariffs = [
        Tariff.objects.create(
            region=region,
            name=f"Tariff {k}",
            per_kwh=Decimal(25 + 3 * k) / 100,
            per_reserved_minute=Decimal("0.05"),
        )
        for k in range(12)
    ]
    for tariff in tariffs[::3]:
        tariff.bands.create(starts=time(22), ends=time(6), per_kwh=Decimal("0.2"))
    sites = Station.objects.bulk_create(
        Station(region=region, name=f"Station {k + 1}", lat=lat, lon=lon, tariff=tariffs[k % len(tariffs)])
        for k, (lat, lon) in enumerate(network.random_points(stations, rng).tolist())
    )
    OpeningPeriod.objects.bulk_create(
        OpeningPeriod(station=site, starts=time(5), ends=time(1)) for site in sites[::10]
    )
    Space.objects.bulk_create(
        Space(
            station=site,
            label=str(bay + 1),
            occupancy=occupancy,
            connectors=["ccs2"] if k % 8 == 0 else ["type2"],
            max_kw=150 if k % 8 == 0 else 22,
        )
        for k, site in enumerate(sites)
        for bay in range(SPACES_PER_STATION)
    )
    return region


def add_requests(region: Region, count: int, rng: np.random.Generator, limits: bool) -> None:
    """With `limits`, half want to walk from a destination and half to stay near. Without, the ceilings apply."""
    sites = np.array(region.stations.values_list("lat", "lon"))
    per_metre = 1 / METRES_PER_DEGREE / np.array([1, np.cos(np.radians(sites[:, 0].mean()))])
    goals = sites[rng.integers(len(sites), size=count)] + rng.normal(0, 400, (count, 2)) * per_metre
    starts = goals + rng.normal(0, 1500, (count, 2)) * per_metre
    now, requests = timezone.now(), []
    for (lat, lon), goal in zip(starts.tolist(), goals.tolist(), strict=True):
        request = Request(
            region=region,
            lat=lat,
            lon=lon,
            connectors=["type2", "ccs2"],
            created_at=now,
            seen_at=now,
            price_weight=rng.random(),
            energy_kwh=rng.uniform(10, 50),
            auto_accept=bool(rng.random() < 0.5),
        )
        if limits:
            request.max_price = Decimal(round(request.energy_kwh * rng.uniform(0.4, 0.9)))
            request.max_distance_m = rng.uniform(1000, 5000)
            if rng.random() < 0.5:
                request.destination_lat, request.destination_lon = goal
                request.near, request.max_distance_m = Request.Near.DESTINATION, rng.uniform(400, 1500)
        requests.append(request)
    drivers = User.objects.bulk_create(User(email=f"{uuid4().hex}@example.org") for _ in requests)
    for request, driver in zip(requests, drivers, strict=True):
        request.driver = driver
    for request in Request.objects.bulk_create(requests):
        positions.store(request.pk, Point(request.lat, request.lon), now)
