"""Who takes part in an immediate allocation, and which spaces: as few as can be without wronging anyone."""

from collections.abc import Collection
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from django.db.models import QuerySet

from allocation.immediate import may_be_served
from core.database.compiled import compiled
from reservations import nearby, positions, queries
from reservations.availability import free_among
from reservations.models import Request
from reservations.nearby import SpaceMap
from reservations.options import Driver, feasible_options
from reservations.snapshots import Snapshot, rules_of, take_snapshot
from stations.geo import Point
from stations.models import Region, Space

# New drivers are answered together, but no more than this at once. Each has queued a task, so none is forgotten.
BATCH = 50


class Waiting(NamedTuple):
    """As much of a waiting request as the first cut needs."""

    pk: int
    displaced: bool
    waiting_code: str
    paused_until: datetime | None
    near: str
    max_distance_m: float | None
    station_id: int | None
    lat: float
    lon: float
    destination_lat: float | None
    destination_lon: float | None
    line_station_id: int | None
    line__spaces: list[int] | None

    def sits_out(self, now: datetime) -> bool:
        """After an offer that went unanswered, until the next decision."""
        return self.line_station_id is None and self.paused_until is not None and self.paused_until > now


class Participants:
    def __init__(self, region: Region, space_ids: Collection[int], now: datetime, *, periodic: bool) -> None:
        """A `periodic` allocation comes just before a decision, and serves only the displaced and the lines."""
        self.region = region
        self.rules = rules_of(region)
        self.now = now
        self._periodic = periodic
        waiting = [
            row for row in map(Waiting._make, _waiting(region.pk)) if periodic or not row.sits_out(now)
        ]
        new = [row.pk for row in waiting if row.waiting_code == "next_decision" and not row.displaced]
        self.asking = {row.pk for row in waiting if row.displaced}
        left_for_later = set()
        if not self.rules.paper_only:
            self.asking.update([] if periodic else new[:BATCH])
            left_for_later = set(new) - self.asking
        self._waiting = [row for row in waiting if row.pk not in left_for_later]
        # Any space that a line waits for is given out now too, or it would wait for its own task in a rush.
        wanted = {*space_ids, *(pk for row in self._waiting for pk in row.line__spaces or ())}
        found = free_among(wanted, now) if self._waiting and wanted else []
        self.freed = {pk: Point(lat, lon) for pk, lat, lon in found}

    def snapshot(self) -> Snapshot | None:
        """None if there is nobody to serve."""
        if not self.asking:
            return self._read({}, self.freed) if self.freed else None
        askers = [self._outlines[k] for k, row in enumerate(self._waiting) if row.pk in self.asking]
        spaces = SpaceMap(self.region.pk, self.now)

        def read(chosen: np.ndarray) -> Snapshot | None:
            free = chosen & spaces.free
            points = dict(zip(spaces.ids[free].tolist(), spaces.points[free].tolist(), strict=True))
            stations = dict(zip(spaces.ids[chosen].tolist(), spaces.station[chosen].tolist(), strict=True))
            return self._read(stations, points | self.freed)

        near = spaces.near(askers, self.rules)
        snapshot = read(near)
        if (
            snapshot
            and len(set(spaces.station[near].tolist())) >= nearby.NEAREST
            and self._lack_options(snapshot)
        ):
            # The nearest stations may all have the wrong plug or price.
            return read(spaces.near(askers, self.rules, every_free=True))
        return snapshot

    def _read(self, station_of: dict[int, int], free: dict[int, Point]) -> Snapshot | None:
        """With these spaces come the stations of the freed ones, every rival for a free one, and whole lines."""
        if self.freed and self.rules.lines:
            station_of = station_of | dict(_spaces_beside(self.freed.keys()))
        unclaimed = dict(free)
        for row in self._waiting:
            # A space that a line will take is of no interest to anyone else.
            if claimed := next((pk for pk in row.line__spaces or () if pk in unclaimed), None):
                del unclaimed[claimed]
        rivals = []
        if unclaimed and not self._periodic:
            rivals = may_be_served(self._outlines, np.array(list(unclaimed.values())), self.rules)
        chosen = self.asking | {self._waiting[k].pk for k in rivals}
        stations = {
            *station_of.values(),
            *(row.line_station_id for row in self._waiting if row.pk in chosen),
        } - {None}
        chosen |= {row.pk for row in self._waiting if row.line_station_id in stations}
        requests = (
            [request for request in queries.requests(chosen) if self._still_waits(request)] if chosen else []
        )
        if not requests:
            return None
        requests.sort(key=lambda request: request.turn)
        return take_snapshot(self.region, requests, {}, {*station_of, *self.freed}, self.now)

    def _still_waits(self, request: Request) -> bool:
        return request.state == Request.State.WAITING and request.region_id == self.region.pk

    def _lack_options(self, snapshot: Snapshot) -> bool:
        drivers = np.flatnonzero([request.pk in self.asking for request in snapshot.requests])
        return bool(np.setdiff1d(drivers, feasible_options(snapshot.scene, drivers).driver).size)

    @cached_property
    def _outlines(self) -> list[Driver]:
        fixes = positions.latest([row.pk for row in self._waiting])
        return [
            Driver(
                position=fixes[row.pk].point if row.pk in fixes else Point(row.lat, row.lon),
                destination=None
                if row.destination_lat is None
                else Point(row.destination_lat, row.destination_lon or 0),
                near_destination=row.near == Request.Near.DESTINATION,
                max_distance_m=row.max_distance_m,
                station=row.station_id,
                displaced=row.displaced,
            )
            for row in self._waiting
        ]


@compiled
def _waiting(region_id: int) -> QuerySet[Request, Any]:
    waiting = Request.objects.filter(region=region_id, state=Request.State.WAITING)
    return waiting.order_by("pk").values_list(*Waiting._fields)


@compiled
def _spaces_beside(space_ids: Collection[int]) -> QuerySet[Space, tuple[int, int]]:
    stations = Space.objects.filter(pk__in=space_ids).values("station")
    return Space.objects.filter(station__in=stations, retired=False).order_by().values_list("pk", "station")
