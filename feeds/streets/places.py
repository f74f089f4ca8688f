"""Finding a region's stations, streets and other places by name."""

from weakref import WeakKeyDictionary

import numpy as np
from django.contrib.postgres.aggregates import ArrayAgg
from django.db.models import Max, QuerySet
from django.utils import timezone

from stations.groups.access import Sight
from stations.models import Region, Station
from stations.streets.network import Network
from stations.streets.place_index import PlaceIndex, fold, index_of
from stations.streets.places import KINDS, Place
from stations.streets.ragged import cheapest
from stations.streets.store import places_for, streets_for

MAX_RESULTS = 10

_streets: WeakKeyDictionary[Network, PlaceIndex] = WeakKeyDictionary()
_stations: dict[int, tuple[object, PlaceIndex]] = {}


def find_places(region: Region, query: str, user_id: int | None = None) -> list[Place]:
    """Places that have every word, whole names first. Typing slips are forgiven if nothing else is found."""
    if not (wanted := fold(query)):
        return []
    roads = streets_for(region)
    indexes = [*_station_indexes(region, user_id), roads and _street_index(roads.network), places_for(region)]

    def matches(forgiving: bool) -> list[tuple[int, Place]]:
        return [match for index in indexes if index for match in index.find(wanted, forgiving)]

    def rank(match: tuple[int, Place]) -> tuple[object, ...]:
        cost, place = match
        name = fold(place.name)
        begins_so = " ".join(name).startswith(" ".join(wanted))
        return name != wanted, cost, not begins_so, len(place.name), KINDS.index(place.kind), place

    found = matches(forgiving=False) or matches(forgiving=True)
    return [place for _, place in sorted(found, key=rank)[:MAX_RESULTS]]


def _station_indexes(region: Region, user_id: int | None) -> list[PlaceIndex]:
    """The public's, which is kept, and one of the few more that a member sees."""
    now = timezone.now()
    public = Sight(None, now).stations().filter(region=region).order_by("pk")
    indexes = [_public_index(region, public)]
    if user_id and (sight := Sight(user_id, now)).member_of:
        indexes.append(_index(sight.stations().filter(region=region).exclude(pk__in=public).order_by("pk")))
    return indexes


def _public_index(region: Region, stations: QuerySet[Station]) -> PlaceIndex:
    state = stations.aggregate(ids=ArrayAgg("pk", order_by="pk"), changed=Max("updated_at"))
    if region.pk not in _stations or _stations[region.pk][0] != state:
        _stations[region.pk] = state, _index(stations)
    return _stations[region.pk][1]


def _index(stations: QuerySet[Station]) -> PlaceIndex:
    return index_of(
        Place(name, "station", ", ".join(filter(None, (address, town))), lat, lon)
        for name, address, town, lat, lon in stations.values_list("name", "address", "town", "lat", "lon")
    )


def _street_index(network: Network) -> PlaceIndex:
    """Each name once, at the point on it that is nearest its middle."""
    if network not in _streets:
        segments = (network.starts[:-1] + network.starts[1:]) // 2 - 1
        middles = network.between(segments, np.full(len(segments), 0.5))
        names = network.name_index
        means = np.column_stack([np.bincount(names, axis) / np.bincount(names) for axis in middles.T])
        central = middles[cheapest(names, np.abs(middles - means[names]).sum(axis=1))]
        _streets[network] = index_of(
            Place(name, "street", "", lat, lon)
            for name, (lat, lon) in zip(network.names, np.round(central, 6).tolist(), strict=True)
            if name
        )
    return _streets[network]
