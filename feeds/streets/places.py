"""Finding a region's stations, streets and other places by name."""

from weakref import WeakKeyDictionary

import numpy as np
from django.db.models import Count, Max

from feeds.stations.rows import public_stations
from stations.models import Region
from stations.streets.network import Network
from stations.streets.place_index import PlaceIndex, fold, index_of
from stations.streets.places import KINDS, Place
from stations.streets.ragged import cheapest
from stations.streets.store import places_for, streets_for

MAX_RESULTS = 10

_streets: WeakKeyDictionary[Network, PlaceIndex] = WeakKeyDictionary()
_stations: dict[int, tuple[object, PlaceIndex]] = {}


def find_places(region: Region, query: str) -> list[Place]:
    """Places that have every word, whole names first. Typing slips are forgiven if nothing else is found."""
    if not (wanted := fold(query)):
        return []
    roads = streets_for(region)
    indexes = [_station_index(region), roads and _street_index(roads.network), places_for(region)]

    def matches(forgiving: bool) -> list[tuple[int, Place]]:
        return [match for index in indexes if index for match in index.find(wanted, forgiving)]

    def rank(match: tuple[int, Place]) -> tuple[object, ...]:
        cost, place = match
        name = fold(place.name)
        begins_so = " ".join(name).startswith(" ".join(wanted))
        return name != wanted, cost, not begins_so, len(place.name), KINDS.index(place.kind), place

    found = matches(forgiving=False) or matches(forgiving=True)
    return [place for _, place in sorted(found, key=rank)[:MAX_RESULTS]]


def _station_index(region: Region) -> PlaceIndex:
    stations = public_stations(region=region.slug)
    state = stations.aggregate(count=Count("pk"), last=Max("pk"), changed=Max("updated_at"))
    if region.pk not in _stations or _stations[region.pk][0] != state:
        places = [
            Place(name, "station", ", ".join(filter(None, (address, town))), lat, lon)
            for name, address, town, lat, lon in stations.values_list("name", "address", "town", "lat", "lon")
        ]
        _stations[region.pk] = state, index_of(places)
    return _stations[region.pk][1]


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
