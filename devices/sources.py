"""The rules that every kind of device shares: debounce, silence, and one answer for a space with several.

A transport reports what it heard inside `watching`. Devices are locked first, then requests and spaces.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

from django.db import transaction
from django.db.models import DurationField, ExpressionWrapper, F, QuerySet, Value
from django.db.models.functions import Least

from devices.models import Device, Watch
from evpark.database.compiled import compiled
from reservations import storage
from reservations.actions import record_chargers, record_occupancy
from reservations.changes import changing
from reservations.holds import after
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
    if not space_ids:
        return
    with changing(now, actor) as change:
        # Read under the lock, or two sources that change at once would each miss the other's news.
        spaces = change.lock_spaces(space_ids)
        views, chargers = defaultdict(set), defaultdict(str)
        for space_id, occupancy, charger, on_trial in _views_of(space_ids):
            views[space_id].add(Occupancy.UNKNOWN if on_trial else occupancy)
            if charger:
                chargers[space_id] = ChargerState.UNKNOWN if occupancy == Occupancy.UNKNOWN else charger
        if states := {
            space.pk: chargers[space.pk] for space in spaces if space.charger != chargers[space.pk]
        }:
            record_chargers(states, now=now, actor=actor)
        seen = {space.pk: combine(views[space.pk]) for space in spaces}
        if changed := {space.pk: seen[space.pk] for space in spaces if space.occupancy != seen[space.pk]}:
            record_occupancy(changed, now=now, actor=actor)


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
        self._read = {id(row): dict(row.__dict__) for row in (*self.devices.values(), *watches)}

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

    def finish(self, actor: str) -> None:
        moved = [
            (device, watch)
            for device in self.devices.values()
            for watch in self.watches(device)
            if self._differs(watch, "occupancy")
            or self._differs(watch, "charger")
            or self._differs(device, "trial_until")
        ]
        self.save()
        names = {device.name for device, _ in moved}
        actor = actor or f"device:{names.pop() if len(names) == 1 else 'gateway'}"
        settle({watch.space_id for _, watch in moved}, now=self.now, actor=actor)

    def save(self) -> None:
        self._save(self.devices.values())
        self._save(watch for watches in self._watches.values() for watch in watches)

    def _save(self, rows: Iterable[Any]) -> None:
        changed = [row for row in rows if row.__dict__ != self._read[id(row)]]
        names = {name for row in changed for name in self._read[id(row)] if self._differs(row, name)}
        if names:
            storage.update_all(changed, sorted(names))
        self._read |= {id(row): dict(row.__dict__) for row in changed}

    def _differs(self, row: Any, name: str) -> bool:
        return row.__dict__[name] != self._read[id(row)][name]

    @cached_property
    def _vacancy_s(self) -> dict[int, int]:
        return dict(_vacancy_times())


@contextmanager
def watching(
    devices: QuerySet[Device] | Callable[[], list[Device]], now: datetime, actor: str = ""
) -> Iterator[Round]:
    """In place of a queryset, a busy caller gives a function that locks the devices."""
    with transaction.atomic():
        storage.limit_lock_waits()
        round_ = Round(devices() if callable(devices) else storage.lock_rows(devices), now)
        yield round_
        round_.finish(actor)


@compiled
def due(until: datetime) -> QuerySet[Device, tuple[int, str]]:
    """The devices with a deadline that has passed, each with its link."""
    devices = Device.objects.order_by().values_list("pk", "link")
    deadlines = ("silent_at", "offline_at", "trial_until", "watches__vacant_at")
    first, *others = (devices.filter(**{f"{deadline}__lte": until}) for deadline in deadlines)
    return first.union(*others)


def expire(device_ids: Collection[int], until: datetime, now: datetime) -> None:
    """Act on deadlines up to `until`, before which every message has been applied."""
    with watching(lambda: _lock_devices(device_ids), now) as round_:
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
def _lock_devices(ids: Collection[int]) -> QuerySet[Device]:
    return storage.locking(Device.objects.filter(pk__in=ids))


def forgive(devices: QuerySet[Device], gap_s: float, now: datetime) -> None:
    """We could not listen for this long, so move the silence limits on, though never past a fresh one."""
    limit = ExpressionWrapper(F("silence_s") * timedelta(seconds=1), DurationField())
    with transaction.atomic():
        waiting = devices.filter(silent_at__isnull=False).only("pk")
        Device.objects.filter(pk__in=[device.pk for device in storage.lock_rows(waiting)]).update(
            silent_at=Least(F("silent_at") + timedelta(seconds=gap_s), Value(now) + limit)
        )


def printable(text: str, limit: int = 200) -> str:
    return "".join(character if character.isprintable() else "?" for character in text[:limit])
