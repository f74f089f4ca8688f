"""A region's streets in the database, and each process's copy of them."""

import hashlib
import logging
import threading

from django.db.models import QuerySet

from core.database.compiled import compiled
from stations.geo import Point
from stations.models import Region, StreetMap
from stations.streets import archive, place_index
from stations.streets.driving import StreetRoads
from stations.streets.network import Network
from stations.streets.roads import Roads, StraightRoads

logger = logging.getLogger(__name__)

_loaded: dict[int, tuple[str, StreetRoads | None]] = {}
_places: dict[int, tuple[str | None, place_index.PlaceIndex | None]] = {}
_loading = threading.Lock()


def roads_for(region: Region) -> Roads:
    return streets_for(region) or StraightRoads(region.speed_mps, region.detour_factor)


def warm_up() -> None:
    """Read every region's streets and find a route. Amid a crowd of calls, that would hold them all up."""
    for region in Region.objects.filter(pk__in=StreetMap.objects.values("region")):
        if roads := streets_for(region):
            points = roads.network.points
            south, north = points[[points[:, 0].argmin(), points[:, 0].argmax()]].tolist()
            roads.route(Point(*south), Point(*north))


def digest_of(region: Region) -> str | None:
    """Changes whenever the region's streets do."""
    return next(iter(_digests(region.pk)), None)


@compiled
def _digests(region_id: int) -> QuerySet[StreetMap, str]:
    return StreetMap.objects.filter(region=region_id).values_list("digest", flat=True)


def streets_for(region: Region) -> StreetRoads | None:
    """One small query, unless the streets have changed since this process last read them."""
    digest = digest_of(region)
    if digest is None:
        _loaded.pop(region.pk, None)
        return None
    known, roads = _loaded.get(region.pk, ("", None))
    if known != digest:
        with _loading:
            known, roads = _loaded.get(region.pk, ("", None))
            if known != digest:
                known, roads = _loaded[region.pk] = _load(region)
    return roads


def _load(region: Region) -> tuple[str, StreetRoads | None]:
    stored = StreetMap.objects.filter(region=region).defer("places").first()
    if stored is None:
        return "", None
    if stored.format != archive.FORMAT:
        logger.error(
            "The streets of %s are stored in format %d, which this version cannot read. "
            "Driving follows straight lines until import_streets is run again.",
            region.slug,
            stored.format,
        )
        return stored.digest, None
    return stored.digest, archive.load(bytes(stored.archive))


def places_for(region: Region) -> place_index.PlaceIndex | None:
    """None where only streets were imported, or nothing."""
    digest = digest_of(region)
    if _places.get(region.pk, (None, None))[0] != digest:
        with _loading:
            if _places.get(region.pk, (None, None))[0] != digest:
                data = StreetMap.objects.filter(region=region).values_list("places", flat=True).first()
                _places[region.pk] = digest, place_index.load(bytes(data)) if data else None
    return _places.get(region.pk, (None, None))[1]


def save_streets(region: Region, network: Network) -> None:
    """Index the network and replace the region's streets with it. Running processes notice by themselves."""
    data = archive.dump(StreetRoads(network))
    places = place_index.dump(place_index.index_of(network.places)) if network.places else b""
    digest = hashlib.sha256(data + places).hexdigest()
    StreetMap.objects.bulk_create(
        [StreetMap(region=region, format=archive.FORMAT, digest=digest, archive=data, places=places)],
        update_conflicts=True,
        unique_fields=["region"],
        update_fields=["format", "digest", "archive", "places", "imported_at"],
    )
