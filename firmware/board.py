"""The parts at one bay: an HC-SR04 ultrasonic ranger, and an RGB LED with a common cathode."""

import time

from machine import Pin, time_pulse_us

US_PER_CM = 58
ECHO_TIMEOUT_US = 30_000
NO_PULSE = -2
HYSTERESIS_CM = 15
STEADY_READINGS = 5


class Ranger:
    """`occupied` is True, False, or None while there is no telling."""

    def __init__(self, trigger, echo, car_cm):
        self.trigger = Pin(trigger, Pin.OUT, value=0)
        self.echo = Pin(echo, Pin.IN)
        self.car_cm = car_cm
        self.occupied = self.candidate = None
        self.run = 0

    def measure(self):
        self.trigger.value(1)
        time.sleep_us(10)
        self.trigger.value(0)
        pulse_us = time_pulse_us(self.echo, 1, ECHO_TIMEOUT_US)
        # A pulse that never starts is a missing sensor. One that never ends has met nothing in range.
        limit_cm = self.car_cm + (HYSTERESIS_CM if self.occupied else 0)
        reading = None if pulse_us == NO_PULSE else 0 <= pulse_us < limit_cm * US_PER_CM
        self.run = min(self.run + 1, STEADY_READINGS) if reading == self.candidate else 1
        self.candidate = reading
        if self.run == STEADY_READINGS:
            self.occupied = reading


class Lamp:
    """Yellow is red and green together, so the blue lead is not used."""

    def __init__(self, red, green):
        self.red = Pin(red, Pin.OUT, value=0)
        self.green = Pin(green, Pin.OUT, value=0)

    def show(self, light):
        self.red.value(light in ("red", "red_blink", "yellow_blink"))
        self.green.value(light in ("green", "yellow_blink"))
