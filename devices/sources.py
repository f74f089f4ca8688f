"""The rules that every kind of device shares: debounce, silence, and one answer for a space with several.

A transport reports what it heard inside `locked_batch`. Devices are locked first, then requests and spaces.
Nothing below this app locks a device, so keeping that order here is enough to rule out a deadlock with it.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cached_property, partial
from typing import TypedDict

from django.db import transaction
from django.db.models import DurationField, ExpressionWrapper, F, QuerySet, Value
from django.db.models.functions import Least

from core.database import locks
from core.database.compiled import compiled, passed
from core.database.writes import Originals, Writes
from core.errors import Conflict
from devices.models import Channel, Device
from reservations.actions import Reading, record_readings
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


def update_occupancy(space_ids: Collection[int], *, now: datetime, actor: str) -> None:
    """Give each space the occupancy that its sources add up to. Call it after adding or deleting a channel."""
    if space_ids:
        record_readings(space_ids, partial(_add_up, space_ids), now=now, actor=actor)


def _add_up(space_ids: Collection[int]) -> dict[int, Reading]:
    views = defaultdict[int, set[str]](set)
    chargers = defaultdict[int, str](str)
    lit = set()
    for space_id, occupancy, charger, on_trial, kind in _readings_of(space_ids):
        views[space_id].add(Occupancy.UNKNOWN if on_trial else occupancy)
        if charger:
            chargers[space_id] = ChargerState.UNKNOWN if occupancy == Occupancy.UNKNOWN else charger
        if kind == Device.NODE:
            lit.add(space_id)
    return {pk: Reading(combine(views[pk]), chargers[pk], pk in lit) for pk in space_ids}


@compiled
def _readings_of(space_ids: Collection[int]) -> QuerySet[Channel, tuple[int, str, str, datetime | None, str]]:
    channels = Channel.objects.filter(space__in=space_ids).order_by()
    return channels.values_list("space", "occupancy", "charger", "device__trial_until", "device__kind")


@compiled
def _channels_of(device_ids: Collection[int]) -> QuerySet[Channel]:
    return Channel.objects.filter(device__in=device_ids)


@compiled
def _vacancy_times() -> QuerySet[Region, tuple[int, int]]:
    return Region.objects.order_by().values_list("pk", "vacancy_s")


class DeviceBatch:
    """Locked devices and their channels. Whatever is changed on them is saved, in bulk, when the batch ends."""

    def __init__(self, locked: list[Device], now: datetime) -> None:
        self.now = now
        self.devices = {device.name: device for device in locked}
        self._channels: dict[int, list[Channel]] = {device.pk: [] for device in self.devices.values()}
        channels = _channels_of(list(self._channels))
        for channel in channels:
            self._channels[channel.device_id].append(channel)
        self._read = Originals([*locked, *channels])
        self._arrivals: dict[Channel, datetime] = {}

    def only_device(self) -> Device:
        """The device of a batch of one, which must still be in use."""
        for device in self.devices.values():
            if device.revoked_at:
                raise Conflict("revoked", f"{device.name} has been revoked.")
            return device
        raise Device.DoesNotExist("There is no such device.")

    def channels(self, device: Device) -> list[Channel]:
        """In order of channel."""
        return self._channels[device.pk]

    def mark_alive(self, device: Device, at: datetime) -> None:
        """A sign of life."""
        device.seen_at = at
        device.silent = False
        device.offline_at = None
        deadline = after(at, device.silence_s) if device.silence_s else None
        # A message that waited out an outage must not take back the time that was given for it.
        waited = deadline and device.silent_at and at < after(self.now, -WAITED_S)
        device.silent_at = max(filter(None, (deadline, device.silent_at))) if waited else deadline

    def record_reading(self, device: Device, channel: Channel, occupied: bool, at: datetime) -> None:
        """A car counts at once, and a vacancy when it has lasted."""
        if occupied != channel.reading:
            quick = channel.changed_at is not None and at < after(channel.changed_at, FLIP_S)
            channel.reading = occupied
            channel.changed_at = at
            channel.flips = channel.flips + 1 if quick else 0
        if occupied:
            if channel.occupancy != Occupancy.OCCUPIED or (channel.vacant_at and channel in self._arrivals):
                self._arrivals[channel] = at
            channel.occupancy = Occupancy.OCCUPIED
            channel.vacant_at = None
        elif channel.occupancy != Occupancy.VACANT and channel.vacant_at is None:
            channel.vacant_at = after(at, self._vacancy_s[device.region_id])
            if channel.vacant_at <= at:
                channel.occupancy = Occupancy.VACANT
                channel.vacant_at = None

    def mark_unknown(self, channel: Channel) -> None:
        channel.occupancy = Occupancy.UNKNOWN
        channel.vacant_at = None
        channel.stale_at = None

    def mark_silent(self, device: Device) -> None:
        """The device is silent from now on."""
        device.silent = True
        device.silent_at = None
        device.offline_at = None
        for channel in self.channels(device):
            self.mark_unknown(channel)

    def record_bad_message(self, device: Device, reason: str, count: int = 1) -> None:
        """Count a bad message, and keep the reason for the technician."""
        device.bad_messages += count
        device.complaint = printable(reason)
        device.complained_at = self.now

    def end_test(self, device: Device) -> None:
        device.trial_until = None
        for channel in self.channels(device):
            channel.trial_light = ""
            channel.flips = 0
            if channel.vacant_at:
                # What it last saw was the technician's hand.
                channel.occupancy = Occupancy.UNKNOWN

    def _ignore_cars_already_gone(self) -> None:
        """A car that came and went while its messages waited is nothing to a driver given the space since."""
        if gone := {channel: at for channel, at in self._arrivals.items() if channel.vacant_at}:
            holds = Hold.objects.live().filter(space__in=[channel.space_id for channel in gone])
            held_since = dict(holds.values_list("space", "offered_at"))
            for channel, came_at in gone.items():
                if came_at < held_since.get(channel.space_id, after(self.now, -WAITED_S)):
                    channel.occupancy = Occupancy.UNKNOWN  # Until its vacancy has lasted.

    def finish(self, actor: str) -> None:
        self._ignore_cars_already_gone()
        moved = [
            (device, channel)
            for device in self.devices.values()
            for channel in self.channels(device)
            if self._read.differs(channel, "occupancy")
            or self._read.differs(channel, "charger")
            or self._read.differs(device, "trial_until")
        ]
        # Saved first, since a space's occupancy is added up from the stored rows of all its channels.
        self.save()
        if names := {device.name for device, _ in moved}:
            actor = actor or f"device:{names.pop() if len(names) == 1 else 'gateway'}"
            update_occupancy({channel.space_id for _, channel in moved}, now=self.now, actor=actor)

    def save(self) -> None:
        writes = Writes()
        self._read.update(writes, self.devices.values())
        self._read.update(writes, (channel for channels in self._channels.values() for channel in channels))
        writes.send()

    @cached_property
    def _vacancy_s(self) -> dict[int, int]:
        return dict(_vacancy_times())


class Acting(TypedDict):
    """The keywords that every action takes."""

    now: datetime
    actor: str


@contextmanager
def locked_batch(
    devices: QuerySet[Device] | Callable[[], list[Device]],
    now: datetime,
    actor: str = "",
    *,
    durable: bool = True,
) -> Iterator[DeviceBatch]:
    """In place of a queryset, a busy caller gives a function that locks the devices.

    A device's lock also guards its channels and connectors. A batch that is not `durable` does not wait for the
    disk, so it must write only what the device's next message or connection would write again.
    """
    with transaction.atomic():
        locks.limit_lock_waits(**({} if durable else {"synchronous_commit": "off"}))
        batch = DeviceBatch(devices() if callable(devices) else locks.lock_rows(devices), now)
        yield batch
        batch.finish(actor)


@compiled
def due(until: datetime) -> QuerySet[Device, tuple[int, str]]:
    """The devices with a deadline that has passed, each with its link."""
    devices = Device.objects.order_by().values_list("pk", "link")
    deadlines = ("silent_at", "offline_at", "trial_until", "channels__vacant_at", "channels__stale_at")
    first, *others = (devices.filter(passed(deadline, until)) for deadline in deadlines)
    return first.union(*others)


def expire(device_ids: Collection[int], until: datetime, now: datetime) -> None:
    """Act on deadlines up to `until`, before which every message has been applied."""
    with locked_batch(lambda: lock_devices(device_ids), now) as batch:
        for device in batch.devices.values():
            if device.trial_until and device.trial_until <= until:
                batch.end_test(device)
            if any(deadline and deadline <= until for deadline in (device.silent_at, device.offline_at)):
                batch.mark_silent(device)
            for channel in batch.channels(device):
                if channel.stale_at and channel.stale_at <= until:
                    batch.mark_unknown(channel)
                if channel.vacant_at and channel.vacant_at <= until:
                    # A device that has just dropped off cannot vouch that the space stayed empty.
                    settled = Occupancy.UNKNOWN if device.offline_at else Occupancy.VACANT
                    channel.occupancy = settled
                    channel.vacant_at = None


@compiled
def lock_devices(ids: Collection[int]) -> QuerySet[Device]:
    return locks.locking(Device.objects.filter(pk__in=ids))


def extend_deadlines_after_outage(devices: QuerySet[Device], gap_s: float, now: datetime) -> None:
    """We could not listen for this long, so move the silence limits on, though never past a fresh one."""
    limit = ExpressionWrapper(F("silence_s") * timedelta(seconds=1), DurationField())
    with transaction.atomic():
        # Locked in order of id first, as a bare UPDATE could deadlock with a batch.
        waiting = devices.filter(silent_at__isnull=False).only("pk")
        ids = [device.pk for device in locks.lock_rows(waiting)]
        gap = timedelta(seconds=gap_s)
        Device.objects.filter(pk__in=ids).update(silent_at=Least(F("silent_at") + gap, Value(now) + limit))
        Channel.objects.filter(device__in=ids, stale_at__isnull=False).update(stale_at=F("stale_at") + gap)


def printable(text: str, limit: int = 200) -> str:
    return "".join(character if character.isprintable() else "?" for character in text[:limit])
