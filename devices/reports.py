"""What a message from a node or an off-the-shelf sensor means. The same for MQTT and serial."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from django.db.models import F, QuerySet

from core.database.compiled import compiled
from core.database.locks import locking
from devices import protocol
from devices.models import Device, Stray, Watch
from devices.presets import PRESETS, read_uplink
from devices.protocol import Malformed, State
from devices.sources import Round, printable, watching
from reservations.holds import after
from stations.models import Occupancy

REMEMBERED_BOOTS = 8
MAX_STRAYS = 200
# Long enough for a node to take over its own session, and for us to notice that the broker is what went away.
WILL_GRACE_S = 2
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
    asking, strays = set(), Counter[tuple[str, str]]()
    names = {printable(message.device) for message in messages}
    with watching(lambda: _lock_senders(names), now) as round_:
        for message in messages:
            device = round_.devices.get(message.device)
            if device is None or device.revoked_at:
                reason = "The device was revoked." if device else "No such device is registered."
                strays[message.device, reason] += 0 if message.replayed else 1 + message.crowded_out
                continue
            if message.crowded_out:
                round_.complain(device, "Messages came too fast, and some were dropped.", message.crowded_out)
            try:
                if _apply(round_, device, message):
                    asking.add(device.name)
            except Malformed as error:
                if not message.replayed:
                    round_.complain(device, str(error))
    count_strays(+strays, now)
    return asking


@compiled
def _lock_senders(names: set[str]) -> QuerySet[Device]:
    return locking(Device.objects.filter(name__in=names, kind__in=(Device.NODE, Device.SENSOR)))


def count_strays(strays: Mapping[tuple[str, str], int], now: datetime) -> None:
    """Takes counts by source and reason. Only the sources heard last are kept."""
    for (source, reason), count in list(strays.items())[:MAX_STRAYS]:
        stray, _ = Stray.objects.get_or_create(source=printable(source), defaults={"last_at": now})
        Stray.objects.filter(pk=stray.pk).update(reason=reason, count=F("count") + count, last_at=now)
    if strays:
        Stray.objects.filter(pk__in=Stray.objects.values("pk")[MAX_STRAYS:]).delete()


def _apply(round_: Round, device: Device, message: Message) -> bool:
    if message.topic == device.status_topic:
        _take_status(device, message)
    elif device.kind == Device.SENSOR:
        _take_uplink(round_, device, message)
    elif message.topic != protocol.topic_of(device.name, "state"):
        raise Malformed('A node sends only "state" and "status".')
    elif not message.replayed:
        _take_state(round_, device, protocol.parse_state(message.payload), message)
        return True
    return False


def _overtaken(device: Device, message: Message) -> bool:
    """Whether a second gateway has already applied a message that came after this one."""
    return device.seen_at is not None and message.at < device.seen_at < after(message.at, OVERTAKEN_S)


def _take_status(device: Device, message: Message) -> None:
    online = protocol.parse_status(message.payload)
    if online and not message.replayed:
        device.offline_at = None
    elif not (online or device.silent or device.offline_at or _overtaken(device, message)):
        device.offline_at = after(message.at, protocol.SILENCE_S if message.replayed else WILL_GRACE_S)


def _take_state(round_: Round, device: Device, state: State, message: Message) -> None:
    watches = round_.watches(device)
    for name, values in (("occupied", state.occupied), ("lights", state.lights)):
        if values is not None and len(values) != len(watches):
            raise Malformed(f'"{name}" lists {len(values)} channels, but the node has {len(watches)}.')
    if not _is_newest(device, state, message.at):
        return
    boots = [state.boot, *(boot for boot in device.boots if boot != state.boot)]
    device.boots, device.seq, device.link = boots[:REMEMBERED_BOOTS], state.seq, message.link
    device.battery = device.battery if state.battery is None else state.battery
    device.firmware = state.firmware or device.firmware
    round_.hear(device, message.at)
    for watch, occupied in zip(watches, state.occupied or (), strict=False):
        watch.blind = occupied is None
        if occupied is not None:
            round_.see(device, watch, occupied, message.at)
    for watch, shown in zip(watches, state.lights or (), strict=False):
        _compare_light(watch, shown)


def _is_newest(device: Device, state: State, at: datetime) -> bool:
    if state.boot not in device.boots or (state.boot == device.boots[0] and state.seq > device.seq):
        return True
    # No message is this late. A node that restarts under an old boot id must not be shut out for ever.
    return device.seen_at is None or at > after(device.seen_at, max(device.silence_s, protocol.SILENCE_S))


def _compare_light(watch: Watch, shown: str) -> None:
    """A report can cross a command, so it is a run of misses that counts."""
    watch.shown = shown
    watch.light_misses = 0 if watch.light in ("", shown) else watch.light_misses + 1


def _take_uplink(round_: Round, device: Device, message: Message) -> None:
    watches = [watch for watch in round_.watches(device) if watch.topic == message.topic]
    if not watches:
        raise Malformed("The message did not come on the sensor's topic.")
    uplinks = [read_uplink(PRESETS[device.preset], watch.path, message.payload) for watch in watches]
    if message.replayed:
        for watch, uplink in zip(watches, uplinks, strict=True):
            # It may be news that we missed, and such a sensor may not say it again.
            if uplink.occupied and (watch.occupancy == Occupancy.VACANT or watch.vacant_at):
                round_.doubt(watch)
    elif not _overtaken(device, message):
        round_.hear(device, message.at)
        device.link = message.link
        for watch, uplink in zip(watches, uplinks, strict=True):
            device.battery = device.battery if uplink.battery is None else uplink.battery
            if uplink.sent_at:
                device.skew_s = round((uplink.sent_at - message.at).total_seconds())
            if uplink.occupied is not None:
                round_.see(device, watch, uplink.occupied, message.at)
