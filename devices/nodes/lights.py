"""The command that each node should be showing."""

import json
import logging
from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

import redis
from django.db.models import F, QuerySet

from core.database.compiled import compiled
from core.database.locks import locking
from core.redis_client import redis_client
from devices.models import Channel, Device
from devices.nodes.protocol import lights_payload
from devices.sources import locked_batch
from reservations.availability import lights_of

logger = logging.getLogger(__name__)

CHANNEL = "lights"
MAX_MISSES = 6


class Command(NamedTuple):
    node: str
    link: str
    version: int
    payload: bytes


def wake_gateways(space_ids: Collection[int]) -> None:
    try:
        redis_client().publish(CHANNEL, json.dumps(list(space_ids)))
    except redis.RedisError as error:
        logger.debug("Lights wait for their nodes' next heartbeats: %r", error)


def nodes() -> QuerySet[Device]:
    return Device.objects.filter(kind=Device.NODE, revoked_at=None)


@compiled
def _lock_nodes(names: Collection[str], space_ids: Collection[int]) -> QuerySet[Device]:
    named = Device.objects.filter(name__in=names).order_by().values("pk")
    at_these_spaces = Channel.objects.filter(space__in=space_ids).order_by().values("device")
    needed = ("name", "link", "light_version", "boots", "seq", "trial_until")
    return locking(nodes().filter(pk__in=named.union(at_these_spaces, all=True)).only(*needed))


def nodes_behind() -> list[str]:
    """Those that last reported another light than the one wanted, unless they keep doing so."""
    hopeful = Channel.objects.filter(light_misses__lt=MAX_MISSES, device__silent=False)
    behind = hopeful.exclude(shown="").exclude(light="").exclude(shown=F("light"))
    return list(set(behind.order_by().values_list("device__name", flat=True)))


def commands_for(names: Collection[str], now: datetime, space_ids: Collection[int] = ()) -> list[Command]:
    """For these nodes and those at these spaces.

    Worked out under the nodes' locks, so that of two commands the higher version is the later truth.
    """
    commands = []
    # All that is written here can be worked out again, so no light waits for the disk.
    with locked_batch(lambda: _lock_nodes(names, space_ids), now, durable=False) as batch:
        devices = batch.devices.values()
        wanted = lights_of((channel.space_id for node in devices for channel in batch.channels(node)), now)
        for node in devices:
            channels = batch.channels(node)
            lights = [channel.trial_light or wanted[channel.space_id].value for channel in channels]
            if lights != [channel.light for channel in channels]:
                # With the clock as a floor, versions also rise past a restored backup or a second registration.
                node.light_version = max(node.light_version + 1, int(now.timestamp()))
            for channel, light in zip(channels, lights, strict=True):
                if light != channel.light:
                    channel.light = light
                    channel.light_misses = 0 if channel.light_misses == 1 else channel.light_misses
            payload = lights_payload(
                node.light_version, lights, (node.boots[0], node.seq) if node.boots else None
            )
            commands.append(Command(node.name, node.link, node.light_version, payload))
    return commands
