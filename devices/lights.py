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
from devices.models import Device, Watch
from devices.protocol import lights_payload
from devices.sources import watching
from reservations.availability import lights_of

logger = logging.getLogger(__name__)

CHANNEL = "lights"
HOPELESS_MISSES = 6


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
    watching_these = Watch.objects.filter(space__in=space_ids).order_by().values("device")
    needed = ("name", "link", "light_version", "boots", "seq", "trial_until")
    return locking(nodes().filter(pk__in=named.union(watching_these, all=True)).only(*needed))


def nodes_behind() -> list[str]:
    """Those that last reported another light than the one wanted, unless they keep doing so."""
    hopeful = Watch.objects.filter(light_misses__lt=HOPELESS_MISSES, device__silent=False)
    behind = hopeful.exclude(shown="").exclude(light="").exclude(shown=F("light"))
    return list(set(behind.order_by().values_list("device__name", flat=True)))


def commands_for(names: Collection[str], now: datetime, space_ids: Collection[int] = ()) -> list[Command]:
    """For these nodes and those at these spaces.

    Worked out under the nodes' locks, so that of two commands the higher version is the later truth.
    """
    commands = []
    # All that is written here can be worked out again, so no light waits for the disk.
    with watching(lambda: _lock_nodes(names, space_ids), now, durable=False) as round_:
        devices = round_.devices.values()
        wanted = lights_of((watch.space_id for node in devices for watch in round_.watches(node)), now)
        for node in devices:
            watches = round_.watches(node)
            lights = [watch.trial_light or wanted[watch.space_id].value for watch in watches]
            if lights != [watch.light for watch in watches]:
                # With the clock as a floor, versions also rise past a restored backup or a second registration.
                node.light_version = max(node.light_version + 1, int(now.timestamp()))
            for watch, light in zip(watches, lights, strict=True):
                if light != watch.light:
                    watch.light = light
                    watch.light_misses = 0 if watch.light_misses == 1 else watch.light_misses
            payload = lights_payload(
                node.light_version, lights, (node.boots[0], node.seq) if node.boots else None
            )
            commands.append(Command(node.name, node.link, node.light_version, payload))
    return commands
