"""Finding a region's stations and streets by name."""

import heapq
import re
import unicodedata
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from django.db.models import Count, Max

from feeds.stations.rows import public_stations
from stations.models import Region
from stations.streets.network import Network
from stations.streets.ragged import cheapest
from stations.streets.store import streets_for

MAX_RESULTS = 10
# Letters that Unicode does not split into a base and an accent, and apostrophes, which people leave out.
PLAIN = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th", "'": "", "’": ""}
)


class Place(NamedTuple):
    name: str
    kind: str
    detail: str
    lat: float
    lon: float


class Entry(NamedTuple):
    """A place, with its name and all its text folded for matching."""

    name: str
    text: str
    place: Place


_streets: WeakKeyDictionary[Network, list[Entry]] = WeakKeyDictionary()
_stations: dict[int, tuple[object, list[Entry]]] = {}


def fold(text: str) -> str:
    """Lower-case words without accents or punctuation, each after a space."""
    letters = unicodedata.normalize("NFKD", text).casefold().translate(PLAIN)
    bare = "".join(letter for letter in letters if not unicodedata.category(letter).startswith("M"))
    return "".join(f" {word}" for word in re.findall(r"[^\W_]+", bare))


def find_places(region: Region, query: str) -> list[Place]:
    """Places whose text has every word. Whole names come first, then their starts, then starts of words."""
    wanted = fold(query)
    words = wanted.split()
    if not words:
        return []
    roads = streets_for(region)
    entries = _station_entries(region) + (_street_entries(roads.network) if roads else [])
    for word in set(words):
        entries = [entry for entry in entries if word in entry.text]

    def rank(entry: Entry) -> tuple[object, ...]:
        word_starts = sum(f" {word}" in entry.name for word in words)
        return (
            entry.name != wanted,
            not entry.name.startswith(wanted),
            -word_starts,
            len(entry.name),
            entry.place,
        )

    return [entry.place for entry in heapq.nsmallest(MAX_RESULTS, entries, key=rank)]


def _entry(place: Place) -> Entry:
    name = fold(place.name)
    return Entry(name, name + fold(place.detail), place)


def _station_entries(region: Region) -> list[Entry]:
    stations = public_stations(region=region.slug)
    state = stations.aggregate(count=Count("pk"), last=Max("pk"), changed=Max("updated_at"))
    known, entries = _stations.get(region.pk, (None, []))
    if known != state:
        entries = [
            _entry(Place(name, "station", ", ".join(filter(None, (address, town))), lat, lon))
            for name, address, town, lat, lon in stations.values_list("name", "address", "town", "lat", "lon")
        ]
        _stations[region.pk] = state, entries
    return entries


def _street_entries(network: Network) -> list[Entry]:
    """Each name once, at the point on it that is nearest its middle."""
    if network not in _streets:
        segments = (network.starts[:-1] + network.starts[1:]) // 2 - 1
        middles = network.between(segments, np.full(len(segments), 0.5))
        names = network.name_index
        means = np.column_stack([np.bincount(names, axis) / np.bincount(names) for axis in middles.T])
        central = middles[cheapest(names, np.abs(middles - means[names]).sum(axis=1))]
        _streets[network] = [
            _entry(Place(name, "street", "", lat, lon))
            for name, (lat, lon) in zip(network.names, np.round(central, 6).tolist(), strict=True)
            if name
        ]
    return _streets[network]
