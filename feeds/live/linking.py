"""Giving each of a feed's charge points a space: one that the region has, or else a new one."""

import json
from collections import defaultdict
from collections.abc import Collection
from statistics import mode
from typing import NamedTuple

from django.utils import timezone

from core.signals import send_after_commit
from feeds.live.listings import ChargePoint, Listing
from feeds.live.matching import Candidate, match, match_by_id_alone
from feeds.live.models import FROM_FEED, Evse, Feed
from feeds.live.signals import evses_linked, evses_unlinked
from reservations.actions import set_in_service
from stations.imports import bulk
from stations.imports.records import Fields
from stations.imports.report import Outcome
from stations.imports.saving import batches, lock_stations
from stations.imports.writing import Writer, new_spaces
from stations.models import Space
from stations.signals import stations_changed


class Place(NamedTuple):
    space: int
    station: int
    # The station was made from this very description, and so follows it.
    follows: bool = False


def link_by_id(feed: Feed, keys: Collection[str]) -> list[int]:
    """Gives the ids of the spaces that it found."""
    found = match_by_id_alone(feed, keys)
    rows = [
        {"feed_id": feed.pk, "key": key, "evse_id": key[:80], "space_id": space.pk, "connectors": "[]"}
        for key, space in found.items()
    ]
    bulk.insert(Evse, rows)
    return [space.pk for space in found.values()]


class Linker:
    """Runs in a transaction that holds the region's import lock."""

    def __init__(self, feed: Feed, listings: list[Listing], location_ids: dict[str, int]) -> None:
        self.feed = feed
        self.listings = listings
        self.location_ids = location_ids
        self.writer = Writer(feed.region, FROM_FEED, FROM_FEED, Outcome(feed.region.slug), set(), set())
        self.places: dict[str, Place] = {}
        # Charge points that another feed watches already.
        self.watched_elsewhere: dict[str, Place] = {}
        self.rows: dict[str, Evse] = {}

    def run(self) -> list[Listing]:
        """Gives the listings with a change that must wait, since a driver relies on what it would replace."""
        self._read_links()
        waiting = {listing: points for listing in self.listings if (points := self._unplaced(listing))}
        matched = match(self.feed, waiting)
        self._take(matched)
        following = self._following()
        held = self.writer.held = lock_stations({*following, *(one.station_id for one in matched.values())})
        self._fill_gaps({key: one for key, one in matched.items() if one.pk not in held})
        self._update(following)
        self._create([one for one in self.listings if self._unplaced(one) and not self._stations_of(one)])
        self._add_spaces()
        self._write_links()
        if self.writer.changed:
            send_after_commit(stations_changed, station_ids=sorted(self.writer.changed))
        deferred = self.writer.outcome.deferred
        return [one for one in following.values() if deferred and not held.isdisjoint(self._spaces_of(one))]

    def _points(self) -> dict[str, ChargePoint]:
        return {point.key: point for listing in self.listings for point in listing.points}

    def _unplaced(self, listing: Listing) -> list[ChargePoint]:
        return [p for p in listing.points if p.key not in self.places and p.key not in self.watched_elsewhere]

    def _spaces_of(self, listing: Listing) -> list[int]:
        return [self.places[point.key].space for point in listing.points if point.key in self.places]

    def _stations_of(self, listing: Listing) -> list[int]:
        """One for each of its charge points that has a space, whichever feed watches that."""
        places = (self.places.get(p.key) or self.watched_elsewhere.get(p.key) for p in listing.points)
        return [place.station for place in places if place]

    def _read_links(self) -> None:
        points = self._points()
        for keys in batches(list(points)):
            rows = self.feed.evses.filter(key__in=keys).select_related("space__station")
            for row in rows.defer("space__imported", "space__station__imported"):
                self.rows[row.key] = row
                if space := row.space:
                    follows = _follows(points[row.key], space.source_key, space.station.source_key)
                    self.places[row.key] = Place(space.pk, space.station_id, follows)

    def _take(self, matched: dict[str, Candidate]) -> None:
        """A partner's own feed takes over from an open one, since only through a partner can we reserve."""
        points = self._points()
        for key, space in list(matched.items()):
            if space.evse__feed and (space.evse__feed__partner or not self.feed.partner_id):
                self.watched_elsewhere[key] = Place(space.pk, space.station_id)
                del matched[key]
            else:
                follows = _follows(points[key], space.source_key, space.station__source_key)
                self.places[key] = Place(space.pk, space.station_id, follows)
        if taken_over := [space.pk for space in matched.values() if space.evse__feed]:
            Evse.objects.filter(space__in=taken_over).update(space=None)
            send_after_commit(evses_unlinked, space_ids=taken_over)

    def _following(self) -> dict[int, Listing]:
        """By id, the stations that are one listing's alone."""
        claims = defaultdict(list)
        for listing in self.listings:
            places = [self.places[point.key] for point in listing.points if point.key in self.places]
            whole = self.watched_elsewhere.keys().isdisjoint(point.key for point in listing.points)
            for station in {place.station for place in places}:
                alone = whole and all(place.follows and place.station == station for place in places)
                claims[station].append(listing if alone else None)
        return {station: found[0] for station, found in claims.items() if len(found) == 1 and found[0]}

    def _fill_gaps(self, matched: dict[str, Candidate]) -> None:
        """What the list did not know. A space that was merely numbered gets the name that is on the charger."""
        points = self._points()
        bays = {one.pk: points[key].bay for key, one in matched.items() if not self.places[key].follows}
        changed = []
        listed_as_broken = []
        for space in Space.objects.filter(pk__in=bays):
            bay = bays[space.pk]
            before = (space.label, space.connectors, space.max_kw)
            numbered = space.imported and "label" not in space.imported and space.label.isdecimal()
            if numbered and bay.label and not space.monitored:
                space.label = bay.label
            space.connectors = space.connectors or list(bay.connectors)
            space.max_kw = space.max_kw or bay.max_kw
            if (space.label, space.connectors, space.max_kw) != before:
                changed.append(space)
                self.writer.changed.add(space.station_id)
            # A list's word on a fault is as old as the list. What staff took out of service stays out.
            if not space.in_service and space.imported.get("in_service") is False:
                listed_as_broken.append(space.pk)
        bulk.update(changed, ["label", "connectors", "max_kw"])
        if listed_as_broken:
            reason = "Its operator's feed now says whether it works"
            set_in_service(listed_as_broken, True, now=timezone.now(), actor="feed", reason=reason)

    def _update(self, following: dict[int, Listing]) -> None:
        for stations in batches(list(following)):
            # A description that lacks a charge point retires nothing: see `saving.MISSING_FOR`.
            keys = Space.objects.filter(station__in=stations).values_list("source_key", flat=True)
            self.writer.spared_ids = {key.rpartition("#")[0] for key in keys}
            self.writer.update({pk: following[pk].site for pk in stations}, set())
            self._find_written({pk: following[pk] for pk in stations if self._unplaced(following[pk])})

    def _create(self, new: list[Listing]) -> None:
        for listings in batches(new):
            stations = self.writer.create([listing.site for listing in listings])
            self._find_written(dict(zip(stations, listings, strict=True)))

    def _find_written(self, stations: dict[int, Listing]) -> None:
        spaces = Space.objects.filter(station__in=stations, evse=None).values_list(
            "station", "source_key", "pk"
        )
        by_key = {(station, key): pk for station, key, pk in spaces}
        for station, listing in stations.items():
            for point in self._unplaced(listing):
                if space := by_key.get((station, point.source_key)):
                    self.places[point.key] = Place(space, station)

    def _add_spaces(self) -> None:
        """Where a feed has more charge points than the list had spaces."""
        extra: defaultdict[int, list[ChargePoint]] = defaultdict(list)
        for listing in self.listings:
            if points := self._unplaced(listing):
                extra[mode(self._stations_of(listing))] += points
        for station, points in extra.items():
            others = list(Space.objects.filter(station=station).only("label"))
            rows = new_spaces(station, [("", point.bay) for point in points], others, imported=False)
            spaces = bulk.insert(Space, [row | {"source_key": FROM_FEED} for row in rows])
            self.places |= {point.key: Place(pk, station) for point, pk in zip(points, spaces, strict=True)}
            self.writer.changed.add(station)

    def _write_links(self) -> None:
        new: list[Fields] = []
        for listing in self.listings:
            for point in listing.points:
                fields = self._fields(listing, point)
                if (row := self.rows.get(point.key)) is None:
                    connectors = json.dumps(point.connectors)
                    new.append(
                        {**fields, "feed_id": self.feed.pk, "key": point.key, "connectors": connectors}
                    )
                elif any(getattr(row, name) != value for name, value in fields.items()):
                    Evse.objects.filter(pk=row.pk).update(**fields)
        bulk.insert(Evse, new)
        spaces = [place.space for place in self.places.values()]
        send_after_commit(evses_linked, feed=self.feed, space_ids=spaces)

    def _fields(self, listing: Listing, point: ChargePoint) -> Fields:
        place = self.places.get(point.key)
        return {
            "space_id": place.space if place else None,
            "location_id": self.location_ids.get(listing.location_key),
            "uid": point.bay.id,
            "evse_id": point.evse_id,
            "capabilities": list(point.capabilities),
            "connectors": list(point.connectors),
        }


def _follows(point: ChargePoint, space_key: str, station_key: str) -> bool:
    return station_key == FROM_FEED and space_key == point.source_key
