"""Saving the demo's region: the generated town, or what the given files describe."""

from collections import Counter

from django.db.models import Count, Max

from simulation.demo.sources import Sources
from simulation.town.plan import sites_along
from simulation.town.save import save_sites, save_tariffs, save_town
from stations.imports import saving
from stations.models import Region, Station
from stations.regions import region_for_import
from stations.streets.store import save_streets

SLUG = "demo"
RAPID_KW = 50
CAR_PARK_SPACES = 4
# The usual pause is a day, which would leave the town without drivers in the end.
NO_SHOW_PAUSE_S = 60


def save_place(sources: Sources, city: str = "") -> tuple[Region, str]:
    """The region, and a phrase that says what in it is real."""
    if sources.reading:
        region = region_for_import(SLUG, saving.middle(sources.reading, sources.keeps))
        saving.save(sources.reading, region, keep=sources.keeps)
        _give_sample_tariffs(region)
        towns = Counter(region.stations.exclude(town="").values_list("town", flat=True))
        region.name = next((town for town, n in towns.items() if 2 * n > towns.total()), region.name)
        fetched = city and sources.reading.format == "osm"
        origin = f"from {'OpenStreetMap' if fetched else 'your file'}, with generated tariffs"
        if sources.network:
            save_streets(region, sources.network)
        else:
            origin += "; without --streets, cars drive in straight lines"
    elif sources.network:
        region = region_for_import(SLUG, sources.network.centre)
        region.generated = True
        save_streets(region, sources.network)
        save_sites(region, sites_along(sources.network), save_tariffs(region))
        origin = "generated, since OpenStreetMap lists none there" if city else "generated along your streets"
    else:
        region = save_town(SLUG)
        origin = "in a generated town"
    region.name = city or region.name
    region.no_show_pause_s = NO_SHOW_PAUSE_S
    region.save()
    return region, origin


def _give_sample_tariffs(region: Region) -> None:
    tariffs = save_tariffs(region)
    stations = list(
        region.stations.filter(tariff=None)
        .annotate(size=Count("spaces"), kw=Max("spaces__max_kw"))
        .only("pk")
    )
    for kind, tariff in tariffs.items():
        chosen = [s.pk for s in stations if _kind(s.pk, s.size, s.kw or 0) == kind]
        Station.objects.filter(pk__in=chosen).update(tariff=tariff)


def _kind(station_id: int, spaces: int, kw: float) -> str:
    if kw >= RAPID_KW:
        return "rapid"
    if spaces >= CAR_PARK_SPACES:
        return "car_park"
    return "kerb" if station_id % 4 else "shop"
