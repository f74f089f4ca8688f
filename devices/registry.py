"""Putting devices into use and out of it. The commands, the API, the admin and the pages all come through here."""

import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.conf import settings
from django.db import connection, transaction
from django.db.models import Q

from core.database.writes import insert_all
from core.errors import Conflict, Invalid
from devices.limits import CHARGER_NAME, MAX_CHANNELS, MISSED_HEARTBEATS, SILENCE_S
from devices.models import Channel, Charger, Connector, Device, Stray
from devices.nodes import lights, logins
from devices.nodes.presets import MAX_TOPIC, PRESETS
from devices.nodes.protocol import NAME, topic_of
from devices.sources import locked_batch, update_occupancy
from reservations.actions import record_fault, set_charger_holds
from reservations.holds import after
from stations.models import ChargerState, Space

MAX_SILENCE_S = 30 * 86_400
CHARGER_SILENCE_S = MISSED_HEARTBEATS * 60 + 2


@dataclass(frozen=True)
class Credentials:
    """The only time that a password is known: we keep a digest."""

    device: Device
    password: str
    space_ids: Sequence[int]
    notice: str = ""
    """What the operator must still do on the broker, if anything."""

    def config(self) -> dict[str, Any]:
        """A node's configuration file, or what to enter in a charger."""
        from devices.nodes.mqtt import address_of

        name = self.device.name
        shared = {"password": self.password, "spaces": list(self.space_ids)}
        if self.device.kind == Device.CHARGER:
            return {"charger": name, **shared}
        return {
            "node": name,
            **shared,
            "username": logins.username_of(name),
            "mqtt_url": address_of(settings.NODE_MQTT_URL or settings.MQTT_URL),
            "heartbeat_s": self.device.heartbeat_s,
        }


def register_node(
    space_ids: Sequence[int], *, now: datetime, actor: str, name: str = "", silence_s: int | None = None
) -> Credentials:
    """Spaces take channels 0, 1, ... in order. They are unknown until the node is heard."""
    return _register([_node(name, silence_s, space_ids)], now, actor)[0]


def register_nodes(groups: Sequence[Sequence[int]], *, now: datetime, actor: str) -> list[Credentials]:
    """A node for each group of spaces, all or none, in a fixed number of queries."""
    return _register([_node("", None, space_ids) for space_ids in groups], now, actor) if groups else []


def register_sensor(
    space_ids: Sequence[int],
    preset: str,
    topics: Sequence[str],
    paths: Sequence[str] = (),
    *,
    now: datetime,
    actor: str,
    name: str = "",
    silence_s: int | None = None,
) -> Credentials:
    """An off-the-shelf sensor. Give one topic and one path for all its spaces, or one for each."""
    if preset not in PRESETS:
        raise Invalid("bad_preset", f"The preset must be one of {', '.join(PRESETS)}.", field="preset")
    kind = PRESETS[preset]
    topics = _one_each(topics, space_ids, "topics")
    paths = _one_each(paths or [kind.path], space_ids, "paths")
    for topic in topics:
        if re.search(r"[+#]|^\$|^evpark/", topic) or not re.fullmatch(kind.pattern, topic):
            message = f"The topic must look like {kind.example}, with no wildcard, and outside evpark/ and $."
            raise Invalid("bad_topic", message, field="topics")
    if len(set(zip(topics, paths, strict=True))) < len(space_ids):
        raise Invalid("same_reading", "Each space needs a topic or a path of its own.", field="topics")
    if len({kind.status_topic(topic) for topic in topics}) > 1:
        raise Invalid("bad_topic", "The topics must belong to one device.", field="topics")
    device = Device(
        name=name or _new_name(Device.SENSOR),
        kind=Device.SENSOR,
        preset=preset,
        silence_s=kind.silence_s if silence_s is None else silence_s,
        status_topic=kind.status_topic(topics[0]) if topics else "",
    )
    channels = _channels(space_ids)
    for channel, topic, path in zip(channels, topics, paths, strict=True):
        channel.topic = topic
        channel.path = path
    return _register([(device, channels)], now, actor)[0]


def register_charger(
    space_ids: Sequence[int], *, now: datetime, actor: str, name: str = "", silence_s: int | None = None
) -> Credentials:
    """The spaces of connectors, or EVSEs, 1, 2, ... A space is repeated where two plugs serve one space."""
    device = Device(
        name=name or _new_name(Device.CHARGER),
        kind=Device.CHARGER,
        silence_s=CHARGER_SILENCE_S if silence_s is None else silence_s,
    )
    channels = [
        Channel(number=number, space_id=space_id, charger=ChargerState.UNKNOWN)
        for number, space_id in enumerate(space_ids, 1)
    ]
    with transaction.atomic():
        (credentials,) = _register([(device, channels)], now, actor)
        charger = Charger.objects.create(device=device)
        Connector.objects.bulk_create(Connector(charger=charger, channel=channel) for channel in channels)
    return credentials


def check_new(entries: Sequence[tuple[Device, Sequence[Channel]]], now: datetime) -> None:
    """Check unsaved devices of any kind, and fill in their regions. Save them in the same transaction."""
    # No row exists yet to lock, and two registrations at once could both find a space or a topic unused.
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(hashtextextended('device registry', 0))")
    space_ids = {
        channel.space_id for _, channels in entries for channel in channels if 0 < channel.space_id < 2**63
    }
    spaces = Space.objects.filter(pk__in=space_ids, retired=False)
    regions = dict(spaces.values_list("pk", "station__region"))
    present = Channel.objects.filter(space__in=space_ids).values_list("space", "device__kind", "device__name")
    watchers = {(space_id, kind): name for space_id, kind, name in present}
    for device, channels in entries:
        _check_settings(device, len(channels))
        for channel in channels:
            if channel.space_id not in regions:
                raise Invalid("no_space", f"There is no space {channel.space_id}.", field="spaces")
            if other := watchers.get((channel.space_id, device.kind)):
                message = (
                    f"Space {channel.space_id} already has the {device.kind} {other}. Swap or revoke that."
                )
                raise Conflict("space_watched", message)
        if len({regions[channel.space_id] for channel in channels}) > 1:
            raise Invalid("two_regions", "The spaces of one device must be in one region.", field="spaces")
        watchers |= {(channel.space_id, device.kind): device.name for channel in channels}
        device.region_id = regions[channels[0].space_id]
        device.registered_at = now
    namesakes = Device.objects.filter(name__in=[device.name for device, _ in entries])
    if taken := namesakes.filter(revoked_at=None).first():
        raise Conflict("name_taken", f"A device with the id {taken.name} is already registered.")
    # A box that was revoked may be mended and put up again.
    namesakes.delete()


def rotate(device_id: int, *, now: datetime) -> Credentials:
    """A new password. The old one stops working, and its session is ended."""
    with locked_batch(Device.objects.filter(pk=device_id), now) as batch:
        device = batch.only_device()
        if not device.silence_s:
            # Mosquitto ends the session without its will, and nothing else would tell us.
            batch.mark_silent(device)
            device.last_status = Device.CUT_OFF
        return _issue([(device, batch.channels(device))], [device.new_password()])[0]


def revoke(device_id: int, *, now: datetime, actor: str) -> str:
    """Its messages count for nothing from now on, on any transport. Gives what the operator must still do."""
    with transaction.atomic():
        device, channels = _mark_revoked(device_id, now)
        space_ids = {channel.space_id for channel in channels}
        update_occupancy(space_ids, now=now, actor=actor)
        if device.kind == Device.CHARGER:
            set_charger_holds(space_ids, False, now=now, actor=actor)
            record_fault(space_ids, False, now=now, actor=actor, reason="The charger was revoked")
    return logins.remove_login(device_id)


def swap(device_id: int, *, now: datetime, actor: str, name: str = "") -> Credentials:
    """Put a new node in a broken one's place. Its spaces are never unmonitored in between."""
    with transaction.atomic():
        old, channels = _mark_revoked(device_id, now)
        if old.kind != Device.NODE:
            raise Conflict("not_a_node", "Only a node can be swapped. Revoke this and register the new one.")
        space_ids = [channel.space_id for channel in channels]
        new = register_node(space_ids, now=now, actor=actor, name=name, silence_s=old.silence_s)
    notice = f"{new.notice} {logins.remove_login(device_id)}".strip()
    return Credentials(new.device, new.password, space_ids, notice)


def check_silence_limit(kind: str, silence_s: int) -> None:
    lowest = 0 if kind == Device.SENSOR else 1
    if not lowest <= silence_s <= MAX_SILENCE_S:
        raise Invalid(
            "bad_limit", f"The silence limit runs from {lowest} to {MAX_SILENCE_S} s.", field="silence_s"
        )


def set_silence_limit(device_id: int, silence_s: int, *, now: datetime) -> None:
    with locked_batch(Device.objects.filter(pk=device_id), now) as batch:
        device = batch.only_device()
        for channel in batch.channels(device):
            if channel.stale_at:
                channel.stale_at = (
                    after(channel.stale_at, silence_s - device.silence_s) if silence_s else None
                )
        device.silence_s = silence_s
        check_silence_limit(device.kind, silence_s)
        if device.seen_at and not device.silent:
            device.silent_at = after(device.seen_at, silence_s) if silence_s else None


def _new_name(kind: str) -> str:
    return f"{kind}-{secrets.token_hex(5)}"


def _node(name: str, silence_s: int | None, space_ids: Sequence[int]) -> tuple[Device, list[Channel]]:
    name = name or _new_name(Device.NODE)
    limit_s = SILENCE_S if silence_s is None else silence_s
    return Device(name=name, silence_s=limit_s, status_topic=topic_of(name, "status")), _channels(space_ids)


def _channels(space_ids: Sequence[int]) -> list[Channel]:
    if len(set(space_ids)) < len(space_ids):
        raise Invalid("space_twice", "A space is listed twice.", field="spaces")
    return [Channel(number=number, space_id=space_id) for number, space_id in enumerate(space_ids)]


def _one_each(values: Sequence[str], space_ids: Sequence[int], field: str) -> list[str]:
    if len(values) not in (1, len(space_ids)):
        raise Invalid("bad_count", f"Give one of the {field} for all spaces, or one for each.", field=field)
    if any(len(value) > MAX_TOPIC or not value.isprintable() for value in values):
        raise Invalid("bad_text", f"The {field} take up to {MAX_TOPIC} printable characters.", field=field)
    return list(values) * len(space_ids) if len(values) == 1 else list(values)


def _check_settings(device: Device, channels: int) -> None:
    if device.kind in Device.ON_BROKER and not re.fullmatch(NAME, device.name):
        message = (
            "An id has up to 48 letters, digits, dashes and underscores, and starts with a letter or digit."
        )
        raise Invalid("bad_name", message, field="name")
    if device.kind == Device.CHARGER and not re.fullmatch(CHARGER_NAME, device.name):
        message = "An id has up to 48 letters, digits and * = + | @ . _ -, and starts with a letter or digit."
        raise Invalid("bad_name", message, field="name")
    if not 1 <= channels <= MAX_CHANNELS:
        raise Invalid("bad_count", f"A device watches from 1 to {MAX_CHANNELS} spaces.", field="spaces")
    check_silence_limit(device.kind, device.silence_s)


def _check_topics(device: Device, channels: Sequence[Channel]) -> None:
    topics = logins.rights_of(device, (channel.topic for channel in channels)).publish
    if Channel.objects.filter(Q(topic__in=topics) | Q(device__status_topic__in=topics)).exists():
        raise Conflict("topic_taken", "Another sensor already uses that topic. Revoke it first.")


def _register(
    entries: Sequence[tuple[Device, list[Channel]]], now: datetime, actor: str
) -> list[Credentials]:
    with transaction.atomic():
        check_new(entries, now)
        for device, channels in entries:
            if device.kind == Device.SENSOR:
                _check_topics(device, channels)
        passwords = [device.new_password() for device, _ in entries]
        # Before any space is locked, since the broker may be slow. An account whose password is lost is harmless.
        issued = _issue(entries, passwords)
        insert_all([device for device, _ in entries])
        for device, channels in entries:
            for channel in channels:
                channel.device = device
        saved = [channel for _, channels in entries for channel in channels]
        insert_all(saved)
        Stray.objects.filter(source__in=[device.name for device, _ in entries]).delete()
        space_ids = {channel.space_id for channel in saved}
        update_occupancy(space_ids, now=now, actor=actor)
        transaction.on_commit(lambda: lights.wake_gateways(space_ids))
    return issued


def _issue(entries: Sequence[tuple[Device, list[Channel]]], passwords: Sequence[str]) -> list[Credentials]:
    pairs = list(zip(entries, passwords, strict=True))
    notices = logins.grant(
        {
            logins.username_of(device.name): (password, logins.rights_of(device, (w.topic for w in channels)))
            for (device, channels), password in pairs
            if device.kind in Device.ON_BROKER
        }
    )
    return [
        Credentials(
            device, password, [w.space_id for w in channels], notices.get(logins.username_of(device.name), "")
        )
        for (device, channels), password in pairs
    ]


def _mark_revoked(device_id: int, now: datetime) -> tuple[Device, list[Channel]]:
    with locked_batch(Device.objects.filter(pk=device_id), now) as batch:
        device = batch.only_device()
        device.revoked_at = now
        device.password_digest = ""
        device.silent = True
        device.silent_at = device.offline_at = device.trial_until = None
        device.login_to_remove = device.kind in Device.ON_BROKER
    Channel.objects.filter(device=device).delete()
    return device, batch.channels(device)
