"""The shape of every change: transaction, locks in a fixed order, checks, writes with history, then messages.

Requests are locked before spaces, each in order of id. A change that later needs one more space takes it
only if it can without waiting, so no two changes can wait for each other.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any, get_args

from django.db import transaction

from core.database import locks
from core.database.writes import Originals, Writes
from core.signals import send_after_commit
from reservations import positions, queries, signals
from reservations.models import Event, Hold, Incident, Request, Statement, Stay
from stations.coverage import region_by_id
from stations.models import Region, Space

# For up to this many requests, a copy of the region with each is cheaper than a query of its own.
FEW = 5

Row = Request | Space | Hold | Stay | Statement | Incident | Event
# The order of writing, in which a row comes after those that it points to.
TABLES: tuple[type[Row], ...] = get_args(Row)


@dataclass
class Trip:
    """A request with its live holds. `reservation` is also the hold of a parked driver, who has a `stay`."""

    request: Request
    offer: Hold | None = None
    reservation: Hold | None = None
    stay: Stay | None = None

    def add(self, hold: Hold) -> None:
        hold.request = self.request
        if hold.state == Hold.State.OFFERED:
            self.offer = hold
        else:
            self.reservation = hold

    @property
    def holds(self) -> list[Hold]:
        return [hold for hold in (self.offer, self.reservation) if hold]


class Change:
    def __init__(self, now: datetime, actor: str) -> None:
        self.now = now
        self.actor = actor
        self.trips: dict[int, Trip] = {}
        self.spaces: dict[int, Space] = {}
        self._regions: dict[int, Region] = {}
        self._stays: dict[int, Stay | None] = {}
        self._read = Originals()
        self._unsaved: dict[int, Row] = {}
        self._requests_changed: set[int] = set()
        self._spaces_changed: set[int] = set()
        self._to_allocate: dict[int, set[int]] = defaultdict(set)
        self._notices: dict[int, str] = {}

    def lock(self, request_ids: Collection[int], space_ids: Collection[int] = ()) -> None:
        """Lock these requests, then the spaces that they hold together with these spaces."""
        requests = self._lock_requests(request_ids)
        self.trips = {request.pk: Trip(self._read.note(request)) for request in requests}
        self.spaces = {}
        if space_ids:
            holds = queries.live_holds(request_ids) if requests else []
            self._lock_spaces({*space_ids, *(hold.space_id for hold in holds)})
            for hold in holds:
                hold.space = self.spaces[hold.space_id]
        else:
            # Most changes need no other space, and this reads the holds and locks theirs in one round trip.
            holds = queries.lock_held_spaces(request_ids) if requests else []
            self.spaces = {hold.space_id: self._read.note(hold.space) for hold in holds}
        for hold in holds:
            self.trips[hold.request_id].add(self._read.note(hold))

    def _lock_requests(self, ids: Collection[int]) -> list[Request]:
        if not ids:
            return []
        few = len(ids) <= FEW
        requests = (queries.lock_requests_with_regions if few else queries.lock_requests)(ids)
        for request in requests:
            if few:
                self._regions.setdefault(request.region_id, request.region)
            request.region = self.region(request.region_id)
        return requests

    def lock_request(self, request_id: int, space_ids: Collection[int] = ()) -> Trip:
        self.lock([request_id], space_ids)
        if request_id not in self.trips:
            raise Request.DoesNotExist(f"There is no request {request_id}.")
        return self.trips[request_id]

    def lock_spaces(self, space_ids: Collection[int]) -> list[Space]:
        """Lock these spaces and whoever holds them. A new holder may slip in first; then start again."""
        # Locking that holder now would take a request after a space, and could deadlock.
        # Rolling back to the savepoint gives up the locks, so that the next try keeps the order.
        while True:
            with transaction.atomic():
                self.lock(set(queries.holders(space_ids)), space_ids)
                if set(queries.holders(space_ids)) <= self.trips.keys():
                    return [self.spaces[pk] for pk in sorted(set(space_ids)) if pk in self.spaces]
                transaction.set_rollback(True)

    def try_to_lock(self, space_ids: Collection[int]) -> list[int]:
        """Those of the spaces that could be locked without waiting."""
        self._lock_spaces(set(space_ids) - self.spaces.keys(), skip_locked=True)
        return [pk for pk in space_ids if pk in self.spaces]

    def _lock_spaces(self, space_ids: set[int], *, skip_locked: bool = False) -> None:
        for space in (queries.lock_unlocked_spaces if skip_locked else queries.lock_spaces)(space_ids):
            self.spaces[space.pk] = self._read.note(space)

    def region(self, region_id: int) -> Region:
        if region_id not in self._regions:
            self._regions[region_id] = region_by_id(region_id)
        return self._regions[region_id]

    def hold_on(self, space: Space) -> tuple[Trip, Hold] | tuple[None, None]:
        held = ((trip, hold) for trip in self.trips.values() for hold in trip.holds if hold.space is space)
        return next(held, (None, None))

    def stay_in(self, space: Space) -> Stay | None:
        if space.pk not in self._stays:
            unread = self.spaces.keys() - self._stays.keys()
            self._stays |= dict.fromkeys(unread)
            for found in queries.stays_in(unread):
                self._stays[found.space_id] = self._read.note(found)
        stay = self._stays[space.pk]
        return stay if stay and stay.ended_at is None else None

    def stay_of(self, request: Request) -> Stay | None:
        """The stay of a locked request, ended or not."""
        stay = Stay.objects.filter(hold__request=request).select_related("hold__space__station").first()
        if stay and stay.hold:
            stay.hold.request = request
            self._read.note(stay)
            if stay.ended_at is None:
                self._stays[stay.space_id] = stay
        return stay

    def start_stay(self, space: Space, **fields: Any) -> Stay:
        stay = Stay(region_id=space.station.region_id, space=space, started_at=self.now, **fields)
        self._stays[space.pk] = stay
        self.save(stay)
        return stay

    def save(self, *rows: Row) -> None:
        """Mark rows to be written. A request's version rises once per change, whatever part of it changed."""
        for row in rows:
            if type(row) not in TABLES:
                raise TypeError(f"A change cannot write a {type(row).__name__}.")
            if row.pk and row not in self._read:
                raise TypeError(
                    f"This copy of {type(row).__name__} {row.pk} was not read under the change's locks."
                )
            self._unsaved[id(row)] = row
            if isinstance(row, Hold):
                self.save(row.request, row.space)
            elif isinstance(row, Space):
                row.updated_at = self.now
                self._spaces_changed.add(row.pk)
            elif isinstance(row, Request) and row.pk not in self._requests_changed:
                row.version += 1
                self._requests_changed.add(row.pk)

    def record(
        self, kind: Event.Kind, subject: Request | Hold | Space, reason: str = "", **detail: Any
    ) -> None:
        """Save the subject, with a row of history."""
        event = Event(at=self.now, kind=kind, actor=self.actor[:100], reason=reason[:200], detail=detail)
        if isinstance(subject, Space):
            event.region_id = subject.station.region_id
            event.space = subject
        elif isinstance(subject, Hold):
            event.region_id = subject.region_id
            event.request = subject.request
            event.space = subject.space
            event.hold = subject
        else:
            event.region_id = subject.region_id
            event.request = subject
        if event.space and kind != Event.Kind.METERED:
            self.ask_for_booking_review(event.space)
        self.save(subject, event)

    def open_incident(self, kind: Incident.Kind, space: Space, request: Request | None, note: str) -> None:
        region_id = space.station.region_id
        self.save(
            Incident(
                region_id=region_id,
                kind=kind,
                space=space,
                request=request,
                note=note[:200],
                opened_at=self.now,
            )
        )

    def notify(self, request: Request, code: str) -> None:
        request.notice = code
        request.notice_at = self.now
        self._notices[request.pk] = code
        self.save(request)

    def ask_for_allocation(self, region_id: int, *freed: Space) -> None:
        self._to_allocate[region_id].update(space.pk for space in freed)

    def ask_for_booking_review(self, *spaces: Space) -> None:
        """The caller saves the spaces."""
        for space in spaces:
            if space.bookings_due_at:
                space.bookings_due_at = min(space.bookings_due_at, self.now)

    def flush(self) -> None:
        """Write what is unsaved. Ended rows go first, to make way under the unique constraints."""
        unsaved: dict[type[Row], list[Row]] = defaultdict(list)
        for row in self._unsaved.values():
            unsaved[type(row)].append(row)
        self._unsaved = {}
        writes = Writes()
        for model in TABLES:
            rows = unsaved[model]
            for row in rows:
                # It may point to a hold that had no id until just now.
                if hold := row._state.fields_cache.get("hold"):
                    row.__dict__["hold_id"] = hold.pk
            self._read.update(writes, [row for row in rows if row.id and getattr(row, "ended_at", None)])
            self._read.update(writes, [row for row in rows if row.id and not getattr(row, "ended_at", None)])
            if new := [row for row in rows if not row.id]:
                writes.insert(new)
            for row in new:
                self._read.note(row)
        writes.send()

    def finish(self) -> None:
        """Write, and have the news sent after commit."""
        self.flush()
        trips = [self.trips[pk] for pk in sorted(self._requests_changed)]
        for trip in trips:
            if trip.reservation and trip.reservation.state == Hold.State.PARKED:
                trip.stay = self.stay_in(trip.reservation.space)
        if ended := [trip.request.pk for trip in trips if not trip.request.live]:
            transaction.on_commit(lambda: positions.forget(ended))
        for region_id, freed in self._to_allocate.items():
            send_after_commit(signals.allocation_needed, region_id=region_id, space_ids=sorted(freed))
        if self._spaces_changed:
            send_after_commit(signals.spaces_changed, space_ids=sorted(self._spaces_changed))
        if trips:
            send_after_commit(signals.requests_changed, trips=trips, now=self.now)
        if self._notices:
            send_after_commit(signals.drivers_notified, notices=list(self._notices.items()))


@contextmanager
def changing(now: datetime, actor: str) -> Iterator[Change]:
    with transaction.atomic():
        # A change that cannot get its locks fails, and does not pile up threads behind a stuck one.
        locks.limit_lock_waits()
        change = Change(now, actor)
        yield change
        change.finish()
