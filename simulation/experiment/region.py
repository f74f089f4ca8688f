"""A live region as a town to simulate."""

from django.db.models import Prefetch

from reservations.snapshots import rules_of
from simulation.experiment.scenario import ScenarioError
from simulation.experiment.town import Site, Town, ordinary
from stations.imports.records import Bay
from stations.models import Region, Space
from stations.streets.store import streets_for
from stations.terms import Terms


def town_of_region(slug: str) -> Town:
    region = Region.objects.filter(slug=slug).first()
    if region is None:
        raise ScenarioError(f"supply.region: there is no region {slug!r}.")
    terms = {tariff.pk: tariff.terms(region) for tariff in region.tariffs.prefetch_related("bands")}
    existing = Prefetch("spaces", Space.objects.filter(retired=False))
    sites = []
    for station in region.stations.filter(public=True).order_by("pk").prefetch_related(existing, "hours"):
        bays = ordinary(
            Bay(
                tuple(sorted(s.connectors)),
                s.max_kw,
                in_service=s.in_service,
                accessible=s.accessible,
                max_size=s.max_size,
                current=s.current,
                level=s.level,
            )
            for s in station.spaces.all()
        )
        if bays:
            hours = [opening.period for opening in station.hours.all()]
            sites.append(Site(station.point, bays, hours, terms.get(station.tariff_id or 0)))
    default = terms.get(region.default_tariff_id or 0, Terms(region.timezone))
    return Town(sites, streets_for(region), default, rules_of(region))
