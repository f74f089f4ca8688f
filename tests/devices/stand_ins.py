"""Runs inside MicroPython, in place of a board. Pins and the clock are variables; wires lead to the test."""

import sys

HOST = {}
pins, echoes, clock = {}, {}, [0]
PERIOD = 1 << 30


class machine:
    class Pin:
        IN, OUT = 0, 1

        def __init__(self, number, mode=None, value=0):
            self.number = number
            pins[number] = value

        def value(self, level):
            pins[self.number] = int(level)

    class UART:
        def __init__(self, number, **options):
            self.waiting = b""

        def any(self):
            self.waiting += bytes(HOST["read"]() or [])
            return len(self.waiting)

        def read(self):
            data, self.waiting = self.waiting, b""
            return data

        def write(self, data):
            HOST["write"](list(data))

    @staticmethod
    def time_pulse_us(pin, level, timeout):
        return echoes.get(pin.number, -1)


class time:
    sleep_us = staticmethod(lambda us: None)
    ticks_add = staticmethod(lambda ticks, delta: (ticks + delta) % PERIOD)
    ticks_diff = staticmethod(lambda new, old: (new - old + PERIOD // 2) % PERIOD - PERIOD // 2)


class os:
    urandom = staticmethod(lambda count: bytes(HOST["random"](count)))


class network:
    STA_IF = 0

    class WLAN:
        def __init__(self, interface):
            self.active, self.isconnected = lambda on: None, lambda: True


class socket:
    getaddrinfo = staticmethod(lambda host, port: [[(host, port)]])

    class socket:
        def __init__(self):
            self.settimeout = self.setblocking = lambda value: None
            self.close = HOST["close"]

        def connect(self, address):
            if not HOST["connect"](*address):
                raise OSError("refused")

        def read(self, size):
            data = HOST["read"]()
            return None if data is None else bytes(data)

        def write(self, data):
            # A socket may take only part of what it is given.
            HOST["write"](list(data[:100]))
            return len(data[:100])


for module in (machine, time, os, network, socket):
    sys.modules[module.__name__] = module


def run(node, ticks, tick_ms):
    """Gives the red and green pins after each tick."""
    levels = []
    for _ in range(ticks):
        clock[0] = (clock[0] + tick_ms) % PERIOD
        node.tick(clock[0])
        levels.append((pins[21], pins[22]))
    return levels
