"""EVPark's reference node, for MicroPython on an ESP32 or a Pico W. See docs/devices.md."""

import json
import time

import machine

from board import Lamp, Ranger
from node import Node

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
    node = build(read("config.json"), read("site.json"))
    # A board that hangs would leave its light on for ever. A restart puts it out.
    watchdog = machine.WDT(timeout=8000)
    while True:
        watchdog.feed()
        node.tick(time.ticks_ms())
        time.sleep_ms(TICK_MS)


if __name__ == "__main__":
    run()
