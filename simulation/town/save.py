"""Saving a generated town as a region."""

from datetime import time
from decimal import Decimal

from django.db import transaction

from core.signals import send_after_commit
from simulation.town import names
from simulation.town.plan import Site, generate_town
from stations import money
from stations.models import OpeningPeriod, Region, Space, Station, Tariff, TariffBand
from stations.signals import stations_changed
from stations.streets.store import save_streets

WORKDAYS = [0, 1, 2, 3, 4]

# Per kind of site: the tariff's name, its rates, and the times at which some of them differ.
TARIFFS: dict[str, tuple[str, dict[str, str], list[tuple[list[int], time, time, dict[str, str]]]]] = {
    "kerb": (
        "Kerbside, cheaper at night",
        {"per_kwh": "0.39", "per_reserved_minute": "0.01", "per_overstay_minute": "0.05"},
        [(list(range(7)), time(22), time(6), {"per_kwh": "0.27", "per_overstay_minute": "0"})],
    ),
    "car_park": (
        "Car park, dearer at peak times",
        {
            "per_kwh": "0.35",
            "per_minute": "0.01",
            "per_reserved_minute": "0.02",
            "per_overstay_minute": "0.10",
        },
        [(WORKDAYS, time(16), time(19), {"per_kwh": "0.46"})],
    ),
    "rapid": (
        "Rapid",
        {
            "start_fee": "0.50",
            "per_kwh": "0.59",
            "per_reserved_minute": "0.08",
            "per_overstay_minute": "0.25",
        },
        [],
    ),
    "shop": ("Visitors, free to reserve", {"per_kwh": "0.29", "per_overstay_minute": "0.10"}, []),
}
HOURS = {"shop": [([*WORKDAYS, 5], time(7), time(22)), ([6], time(9), time(18))]}


@transaction.atomic
def save_town(slug: str = "demo", seed: int = 1) -> Region:
    """The region with this slug, made from a generated town unless it already exists."""
    region, created = Region.objects.get_or_create(
        slug=slug, defaults={"name": names.TOWN, "generated": True, "timezone": "Europe/Amsterdam"}
    )
    if not created:
        return region
    town = generate_town(seed)
    save_streets(region, town.network)
    save_sites(region, town.sites, save_tariffs(region))
    return region


def save_tariffs(region: Region) -> dict[str, Tariff]:
    """A sample tariff for each kind of site. The kerbside one becomes the region's default."""
    tariffs = {kind: _save_tariff(region, kind) for kind in TARIFFS}
    region.default_tariff = tariffs["kerb"]
    region.save(update_fields=["default_tariff"])
    return tariffs


def _save_tariff(region: Region, kind: str) -> Tariff:
    name, rates, bands = TARIFFS[kind]
    tariff = Tariff.objects.create(region=region, name=f"{name} (generated)", **_amounts(region, rates))
    for days, starts, ends, changes in bands:
        TariffBand.objects.create(
            tariff=tariff, days=days, starts=starts, ends=ends, **_amounts(region, rates | changes)
        )
    return tariff


def _amounts(region: Region, rates: dict[str, str]) -> dict[str, Decimal]:
    return {name: Decimal(amount) * money.size(region.currency) for name, amount in rates.items()}


def save_sites(region: Region, sites: list[Site], tariffs: dict[str, Tariff]) -> None:
    stations = Station.objects.bulk_create(
        Station(
            region=region,
            name=site.name,
            address=site.address,
            town=region.name,
            lat=site.point.lat,
            lon=site.point.lon,
            tariff=tariffs[site.kind],
        )
        for site in sites
    )
    Space.objects.bulk_create(
        Space(
            station=station,
            label=str(number),
            connectors=bay.connectors,
            max_kw=bay.kw,
            accessible=bay.accessible,
        )
        for station, site in zip(stations, sites, strict=True)
        for number, bay in enumerate(site.bays, 1)
    )
    OpeningPeriod.objects.bulk_create(
        OpeningPeriod(station=station, days=days, starts=starts, ends=ends)
        for station, site in zip(stations, sites, strict=True)
        for days, starts, ends in HOURS.get(site.kind, [])
    )
    send_after_commit(stations_changed, station_ids=[station.pk for station in stations])
