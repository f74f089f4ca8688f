from collections import Counter, defaultdict

from django.db.models import Count, Max, Min, Q

from feeds.stations.rows import Row
from stations.groups.access import Sight
from stations.models import Region, StreetMap
from stations.money import written

PLAIN = (
    "slug",
    "name",
    "currency",
    "units",
    "timezone",
    "generated",
    "default_energy_kwh",
    "overstay_grace_s",
    "tau_s",
)


def region_rows(regions: list[Region], sight: Sight) -> list[Row]:
    bounds = _bounds(regions, sight)
    connectors = _connectors(regions, sight)
    with_streets = set(StreetMap.objects.filter(region__in=regions).values_list("region", flat=True))
    return [
        {name: getattr(region, name) for name in PLAIN}
        | {
            "bounds": bounds.get(region.pk),
            "connectors": [name for name, _ in connectors[region.pk].most_common()],
            "has_streets": region.pk in with_streets,
            "ceilings": {
                "max_price": written(region.max_price, region.currency),
                "max_distance_m": region.max_distance_m,
                "max_walk_m": region.max_walk_m,
                "max_travel_s": region.horizon_s,
            },
            "next_decision_at": region.next_decision_at,
        }
        for region in regions
    ]


def _connectors(regions: list[Region], sight: Sight) -> defaultdict[int, Counter[str]]:
    """How many of each region's spaces in sight have each plug."""
    spaces = sight.spaces().filter(station__region__in=regions).order_by("connectors")
    counts: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for region, names, number in spaces.values_list("station__region", "connectors").annotate(Count("pk")):
        counts[region].update(dict.fromkeys(names, number))
    return counts


def _bounds(regions: list[Region], sight: Sight) -> dict[int, list[float]]:
    """The narrower way round the globe, which for Fiji is across the antimeridian."""
    by_region = sight.stations().filter(region__in=regions).order_by().values("region")
    edges = by_region.annotate(
        west=Min("lon"),
        south=Min("lat"),
        east=Max("lon"),
        north=Max("lat"),
        far_west=Min("lon", filter=Q(lon__gte=0)),
        far_east=Max("lon", filter=Q(lon__lt=0)),
    )
    bounds = {}
    for edge in edges:
        west = edge["west"]
        east = edge["east"]
        if west < 0 <= east and edge["far_east"] + 360 - edge["far_west"] < east - west:
            west = edge["far_west"]
            east = edge["far_east"]
        bounds[edge["region"]] = [west, edge["south"], east, edge["north"]]
    return bounds
