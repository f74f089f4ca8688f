"""The rules that every kind of device shares: debounce, silence, and one answer for a space with several.

A transport reports what it heard inside `watching`. Devices are locked first, then requests and spaces.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

from django.db import transaction
from django.db.models import DurationField, ExpressionWrapper, F, QuerySet, Value
from django.db.models.functions import Least

from core.database import locks
from core.database.compiled import compiled, passed
from core.database.writes import Originals, Writes
from devices.models import Device, Watch
from reservations.actions import apply_chargers, apply_occupancy
from reservations.changes import Change, changing
from reservations.holds import after
from reservations.models import Hold
from stations.models import ChargerState, Occupancy, Region

# Changes of a reading that follow each other within this time count as one run of flapping.
FLIP_S = 60
WAITED_S = 5


def combine(views: Collection[str]) -> Occupancy:
    """Free only if every source says so, and unknown if one cannot tell while none sees a car."""
    for occupancy in (Occupancy.OCCUPIED, Occupancy.UNKNOWN, Occupancy.VACANT):
        if occupancy in views:
            return occupancy
    return Occupancy.UNMONITORED


def settle(space_ids: Collection[int], *, now: datetime, actor: str) -> None:
    """Give each space the occupancy that its sources add up to. Call it after adding or deleting a watch."""
    if space_ids:
        with changing(now, actor) as change:
            _settle(change, space_ids)


def _settle(change: Change, space_ids: Collection[int]) -> None:
    # Read under the lock, or two sources that change at once would each miss the other's news.
    spaces = change.lock_spaces(space_ids)
    views, chargers = defaultdict[int, set[str]](set), defaultdict[int, str](str)
    for space_id, occupancy, charger, on_trial in _views_of(space_ids):
        views[space_id].add(Occupancy.UNKNOWN if on_trial else occupancy)
        if charger:
            chargers[space_id] = ChargerState.UNKNOWN if occupancy == Occupancy.UNKNOWN else charger
    apply_chargers(change, spaces, chargers)
    apply_occupancy(change, spaces, {space.pk: combine(views[space.pk]) for space in spaces})


@compiled
def _views_of(space_ids: Collection[int]) -> QuerySet[Watch, Any]:
    watches = Watch.objects.filter(space__in=space_ids).order_by()
    return watches.values_list("space", "occupancy", "charger", "device__trial_until")


@compiled
def _watches_of(device_ids: Collection[int]) -> QuerySet[Watch]:
    return Watch.objects.filter(device__in=device_ids)


@compiled
def _vacancy_times() -> QuerySet[Region, tuple[int, int]]:
    return Region.objects.order_by().values_list("pk", "vacancy_s")


class Round:
    """Locked devices and their watches. Whatever is changed on them is saved, in bulk, when the round ends."""

    def __init__(self, locked: list[Device], now: datetime) -> None:
        self.now = now
        self.devices = {device.name: device for device in locked}
        self._watches: dict[int, list[Watch]] = {device.pk: [] for device in self.devices.values()}
        watches = _watches_of(list(self._watches))
        for watch in watches:
            self._watches[watch.device_id].append(watch)
        self._read = Originals([*locked, *watches])
        self._arrivals: dict[Watch, datetime] = {}

    def watches(self, device: Device) -> list[Watch]:
        """In order of channel."""
        return self._watches[device.pk]

    def hear(self, device: Device, at: datetime) -> None:
        """A sign of life."""
        device.seen_at, device.silent, device.offline_at = at, False, None
        deadline = after(at, device.silence_s) if device.silence_s else None
        # A message that waited out an outage must not take back the time that was given for it.
        waited = deadline and device.silent_at and at < after(self.now, -WAITED_S)
        device.silent_at = max(filter(None, (deadline, device.silent_at))) if waited else deadline

    def see(self, device: Device, watch: Watch, occupied: bool, at: datetime) -> None:
        """A car counts at once, and a vacancy when it has lasted."""
        if occupied != watch.reading:
            quick = watch.changed_at is not None and at < after(watch.changed_at, FLIP_S)
            watch.reading, watch.changed_at, watch.flips = occupied, at, watch.flips + 1 if quick else 0
        if occupied:
            if watch.occupancy != Occupancy.OCCUPIED or (watch.vacant_at and watch in self._arrivals):
                self._arrivals[watch] = at
            watch.occupancy, watch.vacant_at = Occupancy.OCCUPIED, None
        elif watch.occupancy != Occupancy.VACANT and watch.vacant_at is None:
            watch.vacant_at = after(at, self._vacancy_s[device.region_id])
            if watch.vacant_at <= at:
                watch.occupancy, watch.vacant_at = Occupancy.VACANT, None

    def doubt(self, watch: Watch) -> None:
        watch.occupancy, watch.vacant_at = Occupancy.UNKNOWN, None

    def lose(self, device: Device) -> None:
        """The device is silent from now on."""
        device.silent, device.silent_at, device.offline_at = True, None, None
        for watch in self.watches(device):
            self.doubt(watch)

    def complain(self, device: Device, reason: str, count: int = 1) -> None:
        """Count a bad message, and keep the reason for the technician."""
        device.bad_messages += count
        device.complaint, device.complained_at = printable(reason), self.now

    def end_trial(self, device: Device) -> None:
        device.trial_until = None
        for watch in self.watches(device):
            watch.trial_light, watch.flips = "", 0
            if watch.vacant_at:
                # What it last saw was the technician's hand.
                watch.occupancy = Occupancy.UNKNOWN

    def _pass_over_visits(self) -> None:
        """A car that came and went while its messages waited is nothing to a driver given the space since."""
        if gone := {watch: at for watch, at in self._arrivals.items() if watch.vacant_at}:
            holds = Hold.objects.filter(space__in=[watch.space_id for watch in gone], ended_at=None)
            held_since = dict(holds.values_list("space", "offered_at"))
            for watch, came_at in gone.items():
                if came_at < held_since.get(watch.space_id, after(self.now, -WAITED_S)):
                    watch.occupancy = Occupancy.UNKNOWN  # Until its vacancy has lasted.

    def finish(self, actor: str) -> None:
        self._pass_over_visits()
        moved = [
            (device, watch)
            for device in self.devices.values()
            for watch in self.watches(device)
            if self._read.differs(watch, "occupancy")
            or self._read.differs(watch, "charger")
            or self._read.differs(device, "trial_until")
        ]
        self.save()
        if names := {device.name for device, _ in moved}:
            change = Change(self.now, actor or f"device:{names.pop() if len(names) == 1 else 'gateway'}")
            _settle(change, {watch.space_id for _, watch in moved})
            change.finish()

    def save(self) -> None:
        writes = Writes()
        self._read.update(writes, self.devices.values())
        self._read.update(writes, (watch for watches in self._watches.values() for watch in watches))
        writes.send()

    @cached_property
    def _vacancy_s(self) -> dict[int, int]:
        return dict(_vacancy_times())


@contextmanager
def watching(
    devices: QuerySet[Device] | Callable[[], list[Device]],
    now: datetime,
    actor: str = "",
    *,
    durable: bool = True,
) -> Iterator[Round]:
    """In place of a queryset, a busy caller gives a function that locks the devices."""
    with transaction.atomic():
        locks.limit_lock_waits(**({} if durable else {"synchronous_commit": "off"}))
        round_ = Round(devices() if callable(devices) else locks.lock_rows(devices), now)
        yield round_
        round_.finish(actor)


@compiled
def due(until: datetime) -> QuerySet[Device, tuple[int, str]]:
    """The devices with a deadline that has passed, each with its link."""
    devices = Device.objects.order_by().values_list("pk", "link")
    deadlines = ("silent_at", "offline_at", "trial_until", "watches__vacant_at")
    first, *others = (devices.filter(passed(deadline, until)) for deadline in deadlines)
    return first.union(*others)


def expire(device_ids: Collection[int], until: datetime, now: datetime) -> None:
    """Act on deadlines up to `until`, before which every message has been applied."""
    with watching(lambda: lock_devices(device_ids), now) as round_:
        for device in round_.devices.values():
            if device.trial_until and device.trial_until <= until:
                round_.end_trial(device)
            if any(deadline and deadline <= until for deadline in (device.silent_at, device.offline_at)):
                round_.lose(device)
            for watch in round_.watches(device):
                if watch.vacant_at and watch.vacant_at <= until:
                    # A device that has just dropped off cannot vouch that the space stayed empty.
                    settled = Occupancy.UNKNOWN if device.offline_at else Occupancy.VACANT
                    watch.occupancy, watch.vacant_at = settled, None


@compiled
def lock_devices(ids: Collection[int]) -> QuerySet[Device]:
    return locks.locking(Device.objects.filter(pk__in=ids))


def forgive(devices: QuerySet[Device], gap_s: float, now: datetime) -> None:
    """We could not listen for this long, so move the silence limits on, though never past a fresh one."""
    limit = ExpressionWrapper(F("silence_s") * timedelta(seconds=1), DurationField())
    with transaction.atomic():
        waiting = devices.filter(silent_at__isnull=False).only("pk")
        Device.objects.filter(pk__in=[device.pk for device in locks.lock_rows(waiting)]).update(
            silent_at=Least(F("silent_at") + timedelta(seconds=gap_s), Value(now) + limit)
        )


def printable(text: str, limit: int = 200) -> str:
    return "".join(character if character.isprintable() else "?" for character in text[:limit])
