"""The demo's devices: registering them, and bringing them to life.

A new kind of device needs a step in `install` that gives its configurations, and an entry in `KINDS`.
"""

import random
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from django.conf import settings

from devices import registry
from devices.chargers.virtual import VirtualCharger
from devices.limits import MAX_CHANNELS
from devices.models import Device
from devices.nodes.mqtt import address_of
from devices.nodes.virtual import VirtualNode
from simulation.demo.bays import Watcher

Config = dict[str, Any]

STATIONS_PER_UNMONITORED = 15
MOST_UNMONITORED = 8
LOW_BATTERY_SHARE = 0.03
STATIONS_PER_CHARGING = 3
MOST_CHARGING = 3
BAYS_PER_CHARGER = 2
MOST_CHARGERS_EACH = 3


def install(stations: Sequence[Sequence[int]], now: datetime) -> list[Config]:
    """Devices for these stations, each given as its spaces, from the centre outward. A few get none."""
    # On the outskirts, since a visitor starts in the middle, and their first space should have a sensor.
    count = min(MOST_UNMONITORED, 1 + len(stations) // STATIONS_PER_UNMONITORED)
    bare = range(len(stations) - 1, 1, -3)[:count]
    groups = [
        spaces[start : start + MAX_CHANNELS]
        for k, spaces in enumerate(stations)
        if k not in bare
        for start in range(0, len(spaces), MAX_CHANNELS)
    ]
    nodes = registry.register_nodes(groups, now=now, actor="demo")
    central = stations[: min(MOST_CHARGING, len(stations) // STATIONS_PER_CHARGING)]
    chargers = [
        registry.register_charger(spaces[start : start + BAYS_PER_CHARGER], now=now, actor="demo")
        for spaces in central
        for start in range(0, len(spaces), BAYS_PER_CHARGER)[:MOST_CHARGERS_EACH]
    ]
    return [
        {"kind": each.device.kind, "name": each.device.name, **each.config()} for each in nodes + chargers
    ]


def still_in_use(configs: list[Config], now: datetime) -> list[Config]:
    """The devices of an earlier run, less those that staff revoked, and with passwords that work."""
    devices = Device.objects.filter(revoked_at=None).in_bulk(field_name="name")
    kept = [config for config in configs if config["name"] in devices]
    for config in kept:
        if not (device := devices[config["name"]]).accepts(config["password"]):
            config["password"] = registry.rotate(device.pk, now=now).password
    return kept


def _node(config: Config) -> Watcher:
    node = VirtualNode(config | {"mqtt_url": address_of(settings.MQTT_URL)})
    rng = random.Random(node.name)
    node.battery = rng.randint(8, 19) if rng.random() < LOW_BATTERY_SHARE else rng.randint(45, 100)
    return node


def _charger(config: Config) -> Watcher:
    return VirtualCharger(config, config["url"], random.Random(config["name"]).choice(["1.6", "2.0.1"]))


KINDS: dict[str, Callable[[Config], Watcher]] = {Device.NODE: _node, Device.CHARGER: _charger}
