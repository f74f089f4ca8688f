"""Which of a region's spaces a feed's charge points are, so that none appears twice."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import islice
from math import cos, radians
from typing import NamedTuple

from django.db.models import Q, QuerySet

from feeds.live.listings import ChargePoint, Listing, universal_id
from feeds.live.models import Feed
from stations.geo import Point, distance_m
from stations.imports.matching import MOVED_M
from stations.imports.sites import SAME_SITE_M, UNNAMED_M, Grid
from stations.imports.values import words
from stations.models import FeedStatus, Space

METRES_PER_DEGREE = 111_000
# Bounds the work on a feed that heaps thousands of charge points on one spot.
MOST_MOVERS = 100


class Candidate(NamedTuple):
    """A space that this feed does not watch yet, though another may."""

    pk: int
    source_key: str
    connectors: list[str]
    max_kw: float | None
    station_id: int
    station__lat: float
    station__lon: float
    station__name: str
    station__address: str
    station__public: bool
    station__source_key: str
    evse__feed: int | None
    evse__feed__partner: int | None
    evse__evse_id: str | None

    @property
    def point(self) -> Point:
        return Point(self.station__lat, self.station__lon)

    @property
    def listed_id(self) -> str:
        return self.source_key.rpartition("#")[2]

    @property
    def universal_id(self) -> str:
        return universal_id(self.evse__evse_id or "") or universal_id(self.listed_id)


# By its key, a charge point with the spaces of each station that is near enough.
Around = dict[str, list[tuple[ChargePoint, list[Candidate]]]]


def _candidates(feed: Feed) -> QuerySet[Space]:
    spaces = Space.objects.filter(station__region=feed.region_id).exclude(evse__feed=feed)
    return spaces.filter(Q(retired=False) | Q(feed_status=FeedStatus.REMOVED))


def _read(spaces: QuerySet[Space]) -> list[Candidate]:
    return list(map(Candidate._make, spaces.values_list(*Candidate._fields)))


def match_by_id_alone(feed: Feed, keys: Collection[str]) -> dict[str, Candidate]:
    """For a feed of statuses, which gives no positions. A list's own ids count only in the feed's format."""
    by_id = defaultdict(list)
    for candidate in _read(_candidates(feed).filter(evse=None)):
        if candidate.station__source_key == feed.format:
            by_id[candidate.listed_id.upper()].append(candidate)
        if candidate.universal_id and candidate not in by_id[candidate.universal_id]:
            by_id[candidate.universal_id].append(candidate)
    found: dict[int, tuple[str, Candidate]] = {}
    for key in keys if by_id else ():
        if len(same := by_id.get(key) or by_id.get(universal_id(key), [])) == 1:
            found.setdefault(same[0].pk, (key, same[0]))
    return dict(found.values())


def match(feed: Feed, waiting: dict[Listing, list[ChargePoint]]) -> dict[str, Candidate]:
    """By the key of each charge point that has a space: by id where it can, and else by place and plugs."""
    if not waiting:
        return {}
    matcher = _Matcher(waiting, _read(_candidates(feed).filter(_around(waiting))))
    if matcher.candidates:
        matcher.pair_by_id()
        matcher.pair_by_place()
    return matcher.found


def _around(listings: Collection[Listing]) -> Q:
    lats, lons = zip(*(listing.site.lead.point for listing in listings), strict=True)
    margin = MOVED_M / METRES_PER_DEGREE
    wider = margin / max(cos(radians(max(map(abs, lats)))), 0.01)
    return Q(
        station__lat__range=(min(lats) - margin, max(lats) + margin),
        station__lon__range=(min(lons) - wider, max(lons) + wider),
    )


@dataclass
class _Matcher:
    waiting: dict[Listing, list[ChargePoint]]
    candidates: list[Candidate]
    found: dict[str, Candidate] = field(default_factory=dict)
    taken: set[int] = field(default_factory=set)

    def _pair(self, point: ChargePoint, candidate: Candidate) -> None:
        self.found[point.key] = candidate
        self.taken.add(candidate.pk)

    def pair_by_id(self) -> None:
        by_id = defaultdict(list)
        for candidate in self.candidates:
            by_id[candidate.source_key].append(candidate)
            if name := candidate.universal_id:
                by_id[name].append(candidate)
        by_id.pop("", None)
        for listing, points in self.waiting.items():
            for point in points:
                for candidate in by_id.get(point.source_key, []) + by_id.get(universal_id(point.evse_id), []):
                    near = distance_m(candidate.point, listing.site.lead.point) <= MOVED_M
                    if near and candidate.pk not in self.taken:
                        self._pair(point, candidate)
                        break

    def pair_by_place(self) -> None:
        """Nearest first, since a list may have one station where the feed has a row of posts, or the reverse."""
        by_id = set(self.found)
        claims = sorted(self._neighbours(), key=lambda claim: claim[0])
        # Like plugs pair off first, or a space that takes anything could go to the wrong charge point.
        for exactly in (True, False):
            for _, listing, spaces in claims:
                for point in self.waiting[listing]:
                    if point.key not in self.found:
                        self._pair_with_likest(point, spaces, exactly)
        around: Around = defaultdict(list)
        for _, listing, spaces in claims:
            for point in self.waiting[listing]:
                around[point.key].append((point, spaces))
        holder_of = {space.pk: key for key, space in self.found.items() if key not in by_id}
        for key in [key for key in around if key not in self.found]:
            self._make_room(key, around, holder_of)

    def _make_room(self, key: str, around: Around, holder_of: dict[int, str]) -> None:
        """A post between two stations may have taken the only spaces that another can reach. It then moves over."""
        # For each charge point that could give up its space, the one that would take it.
        taker: dict[str, str] = {key: ""}
        queue = [key]
        for mover in islice(queue, MOST_MOVERS):
            for space in (s for point, spaces in around[mover] for s in spaces if _could_be(point, s, False)):
                if space.pk not in self.taken:
                    self._shift(mover, space, taker, holder_of)
                    return
                if (holder := holder_of.get(space.pk)) and holder not in taker:
                    taker[holder] = mover
                    queue.append(holder)

    def _shift(self, mover: str, space: Candidate, taker: dict[str, str], holder_of: dict[int, str]) -> None:
        self.taken.add(space.pk)
        while mover:
            vacated = self.found.get(mover, space)
            self.found[mover] = space
            holder_of[space.pk] = mover
            space = vacated
            mover = taker[mover]

    def _neighbours(self) -> Iterator[tuple[float, Listing, list[Candidate]]]:
        stations = defaultdict(list)
        for candidate in self.candidates:
            stations[candidate.station_id].append(candidate)
        grid: Grid[list[Candidate]] = Grid()
        for spaces in stations.values():
            grid.add(spaces[0].point, spaces)
        for listing in self.waiting:
            lead = listing.site.lead
            for spaces in grid.around(lead.point):
                away_m = distance_m(spaces[0].point, lead.point)
                reach_m = SAME_SITE_M if _named_alike(listing, spaces[0]) else UNNAMED_M
                if away_m <= reach_m and spaces[0].station__public == lead.public:
                    yield away_m, listing, spaces

    def _pair_with_likest(self, point: ChargePoint, spaces: list[Candidate], exactly: bool) -> None:
        possible = [s for s in spaces if s.pk not in self.taken and _could_be(point, s, exactly)]
        if possible:
            kw = point.bay.max_kw or 0
            self._pair(point, min(possible, key=lambda s: (bool(s.evse__feed), abs((s.max_kw or kw) - kw))))


def _named_alike(listing: Listing, candidate: Candidate) -> bool:
    """A post is often called by its site's name and a number."""
    address = words(listing.site.lead.address)
    if address and address == words(candidate.station__address):
        return True
    shorter, longer = sorted((words(listing.site.name), words(candidate.station__name)), key=len)
    return bool(shorter) and f"{longer} ".startswith(f"{shorter} ")


def _could_be(point: ChargePoint, space: Candidate, exactly: bool) -> bool:
    """A list's ids may be out of date. Two live feeds with different ids mean different chargers."""
    if space.evse__feed and space.universal_id and universal_id(point.evse_id):
        return False
    plugs = set(point.bay.connectors)
    if exactly:
        return plugs == set(space.connectors)
    return not (plugs and space.connectors) or not plugs.isdisjoint(space.connectors)
