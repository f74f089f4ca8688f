"""EVPark's reference node, for MicroPython on an ESP32 or a Pico W. See docs/nodes.md."""

import json
import time

from board import Lamp, Ranger
from node import Node
from watchdog import STAND_BY_S, TICK_S, watchdog

TICK_MS = 70  # An HC-SR04 needs 60 ms for its last echo to die away.


def read(path):
    with open(path) as file:
        # Windows editors may put a byte-order mark first.
        return json.loads(file.read().replace("\ufeff", ""))


def build(config, site):
    """`config` is the file from the server, and `site` says how this board is wired and connected."""
    if len(site["bays"]) != len(config["spaces"]):
        raise ValueError("site.json must list as many bays as config.json lists spaces")
    if "uart" in site:
        from serial_link import SerialLink

        link = SerialLink(config["node"], site["uart"])
    else:
        from mqtt_link import MqttLink

        link = MqttLink(config, site)
    rangers = [Ranger(bay["trigger"], bay["echo"], bay.get("car_cm", 150)) for bay in site["bays"]]
    lamps = [Lamp(bay["red"], bay["green"]) for bay in site["bays"]]
    return Node(link, rangers, lamps, config.get("heartbeat_s", 30))


def run():
    # If the files are wrong, the board starts again after this long.
    watchdog.allow(TICK_S)
    node = build(read("config.json"), read("site.json"))
    try:
        while True:
            watchdog.allow(TICK_S)
            node.tick(time.ticks_ms())
            time.sleep_ms(TICK_MS)
    except KeyboardInterrupt:
        # That is how mpremote takes over.
        watchdog.allow(STAND_BY_S)
    finally:
        for lamp in node.lamps:
            lamp.show("off")


if __name__ == "__main__":
    run()
