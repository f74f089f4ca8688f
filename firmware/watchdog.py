"""Restarts a board that hangs, which would otherwise leave its light on for ever.

The hardware's watchdog cannot be stopped, and on a Pico waits 8 s at most: less than one slow look-up of a name, or
a copy by mpremote. So a timer feeds it, for as long as the program has asked.
"""

import sys

import machine

TICK_S = 60
# Time for an update. A board that is then left alone starts again by itself.
STAND_BY_S = 600
IS_PICO = sys.platform == "rp2"


class Watchdog:
    def __init__(self):
        self.left_s = STAND_BY_S
        # An ESP32 runs no timer while it waits for the network, but can wait longer than a Pico.
        self.hardware = machine.WDT(timeout=8000 if IS_PICO else 1000 * TICK_S)
        self.timer = machine.Timer(-1 if IS_PICO else 0)
        self.timer.init(period=1000, mode=machine.Timer.PERIODIC, callback=self.count_down)

    def allow(self, seconds):
        self.left_s = seconds
        self.hardware.feed()

    def count_down(self, timer):
        if self.left_s > 0:
            self.left_s -= 1
            self.hardware.feed()


watchdog = Watchdog()
