"""What a message from a node or an off-the-shelf sensor means. The same for MQTT and serial."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from django.db.models import QuerySet

from core.database.compiled import compiled
from core.database.locks import locking
from devices.limits import SILENCE_S, WILL_GRACE_S
from devices.models import Channel, Device
from devices.nodes import protocol
from devices.nodes.presets import PRESETS, Uplink, read_uplink
from devices.nodes.protocol import Malformed, State
from devices.sources import DeviceBatch, locked_batch, printable
from devices.strays import count_strays
from reservations.holds import after
from stations.models import Occupancy

REMEMBERED_BOOTS = 8
# The most by which another gateway is taken to be ahead. A larger step is our own clock being set back.
OVERTAKEN_S = 300


@dataclass(frozen=True, slots=True)
class Message:
    device: str
    topic: str
    payload: bytes
    at: datetime
    link: str = Device.MQTT
    replayed: bool = False
    """The broker had retained it, so its age is unknown."""
    crowded_out: int = 0
    """How many earlier messages of this device were dropped because they came too fast."""


def apply(messages: Sequence[Message], now: datetime) -> set[str]:
    """Apply messages in one transaction, in order of arrival. Gives the nodes that await an answer."""
    asking = set()
    strays = Counter[tuple[str, str]]()
    names = {printable(message.device) for message in messages}
    with locked_batch(lambda: _lock_senders(names), now) as batch:
        for message in messages:
            device = batch.devices.get(message.device)
            if device is None or device.revoked_at:
                reason = "The device was revoked." if device else "No such device is registered."
                strays[message.device, reason] += 0 if message.replayed else 1 + message.crowded_out
                continue
            if message.crowded_out:
                batch.record_bad_message(
                    device, "Messages came too fast, and some were dropped.", message.crowded_out
                )
            try:
                if _apply(batch, device, message):
                    asking.add(device.name)
            except Malformed as error:
                if not message.replayed:
                    batch.record_bad_message(device, str(error))
    count_strays(+strays, now)
    return asking


@compiled
def _lock_senders(names: set[str]) -> QuerySet[Device]:
    return locking(Device.objects.filter(name__in=names, kind__in=(Device.NODE, Device.SENSOR)))


def _apply(batch: DeviceBatch, device: Device, message: Message) -> bool:
    if message.topic == device.status_topic:
        _take_status(batch, device, message)
    elif device.kind == Device.SENSOR:
        _take_uplink(batch, device, message)
    elif message.topic != protocol.topic_of(device.name, "state"):
        raise Malformed('A node sends only "state" and "status".')
    elif not message.replayed:
        _take_state(batch, device, protocol.parse_state(message.payload), message)
        return True
    return False


def _overtaken(device: Device, message: Message) -> bool:
    """Whether a second gateway has already applied a message that came after this one."""
    return device.seen_at is not None and message.at < device.seen_at < after(message.at, OVERTAKEN_S)


def _take_status(batch: DeviceBatch, device: Device, message: Message) -> None:
    online = protocol.parse_status(message.payload)
    if online and not message.replayed:
        device.offline_at = None
    elif not (online or device.silent or device.offline_at or _overtaken(device, message)):
        # A replayed will may be one that the broker sent as it shut down, so its node gets time to come back.
        device.offline_at = after(message.at, SILENCE_S if message.replayed else WILL_GRACE_S)
    outdated = _overtaken(device, message) or (message.replayed and device.last_status == Device.CUT_OFF)
    if device.kind == Device.SENSOR and not outdated:
        device.last_status = Device.ONLINE if online else Device.OFFLINE
        if online:
            batch.mark_alive(device, message.at)
            device.link = message.link
            _take_retained(batch, device, message.at)


def _take_retained(batch: DeviceBatch, device: Device, at: datetime) -> None:
    """A sensor that is online has published every change, so what the broker retained is its present reading."""
    for channel in batch.channels(device):
        if channel.retained is not None:
            _take_reading(batch, device, channel, Uplink(channel.retained), at)


def _let_go_stale(channel: Channel, deadline: datetime | None) -> None:
    """Its last reading stands until the silence limit that ran from it, however often the device is heard."""
    if channel.stale_at is None and (channel.occupancy != Occupancy.UNKNOWN or channel.vacant_at):
        channel.stale_at = deadline


def _take_state(batch: DeviceBatch, device: Device, state: State, message: Message) -> None:
    channels = batch.channels(device)
    for name, values in (("occupied", state.occupied), ("lights", state.lights)):
        if values is not None and len(values) != len(channels):
            raise Malformed(f'"{name}" lists {len(values)} channels, but the node has {len(channels)}.')
    if not _is_newest(device, state, message.at):
        return
    boots = [state.boot, *(boot for boot in device.boots if boot != state.boot)]
    device.boots = boots[:REMEMBERED_BOOTS]
    device.seq = state.seq
    device.link = message.link
    device.battery = device.battery if state.battery is None else state.battery
    device.firmware = state.firmware or device.firmware
    deadline = device.silent_at
    batch.mark_alive(device, message.at)
    for channel, occupied in zip(channels, state.occupied or (), strict=False):
        channel.blind = occupied is None
        if occupied is None:
            _let_go_stale(channel, deadline)
        else:
            channel.stale_at = None
            batch.record_reading(device, channel, occupied, message.at)
    for channel, shown in zip(channels, state.lights or (), strict=False):
        _compare_light(channel, shown)


def _is_newest(device: Device, state: State, at: datetime) -> bool:
    if state.boot not in device.boots or (state.boot == device.boots[0] and state.seq > device.seq):
        return True
    # No message is this late. A node that restarts under an old boot id must not be shut out for ever.
    return device.seen_at is None or at > after(device.seen_at, max(device.silence_s, SILENCE_S))


def _compare_light(channel: Channel, shown: str) -> None:
    """A report can cross a command, so it is a run of misses that counts."""
    channel.shown = shown
    channel.light_misses = 0 if channel.light in ("", shown) else channel.light_misses + 1


def _take_uplink(batch: DeviceBatch, device: Device, message: Message) -> None:
    channels = [channel for channel in batch.channels(device) if channel.topic == message.topic]
    if not channels:
        raise Malformed("The message did not come on the sensor's topic.")
    uplinks = [read_uplink(PRESETS[device.preset], channel.path, message.payload) for channel in channels]
    if _overtaken(device, message):
        return
    if message.replayed:
        for channel, uplink in zip(channels, uplinks, strict=True):
            channel.retained = uplink.occupied if device.status_topic else None
            # It may be news that we missed, and such a sensor may not say it again.
            if uplink.occupied and (channel.occupancy == Occupancy.VACANT or channel.vacant_at):
                batch.mark_unknown(channel)
        if device.last_status == Device.ONLINE and not device.silent:
            _take_retained(batch, device, message.at)
        return
    for channel in batch.channels(device):
        _let_go_stale(channel, device.silent_at)
    batch.mark_alive(device, message.at)
    device.link = message.link
    for channel, uplink in zip(channels, uplinks, strict=True):
        _take_reading(batch, device, channel, uplink, message.at)


def _take_reading(batch: DeviceBatch, device: Device, channel: Channel, uplink: Uplink, at: datetime) -> None:
    device.battery = device.battery if uplink.battery is None else uplink.battery
    if uplink.sent_at:
        device.skew_s = round((uplink.sent_at - at).total_seconds())
    channel.unreadable = printable(uplink.missing)
    if uplink.occupied is not None:
        channel.retained = None
        channel.stale_at = None
        batch.record_reading(device, channel, uplink.occupied, at)
